"""The launcher, and the runs that it starts."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from drivers.errors import DeviceError, InputError

if TYPE_CHECKING:
    from ..console.choice import Choice


def launch() -> bool:
    """Open the launcher; False if no window can open. It comes back after a run, unless the operator left."""
    from ..display import UNSEEN_PLATFORMS, display_problem
    from .output import tell_notes

    if os.environ.get("QT_QPA_PLATFORM") in UNSEEN_PLATFORMS:
        return False
    if problem := display_problem():
        tell_notes([f"The launcher does not open, since {problem}."])
        return False
    news: str | None = ""
    choice = None
    while news is not None and (choice := _ask(news, choice)):
        try:
            news = _carry_out(choice)
        except (InputError, DeviceError, OSError) as error:
            tell_notes([news := str(error)])
    return True


def _ask(news: str, last: "Choice | None") -> "Choice | None":
    from ..console.pipe import messages, send, start_child

    with start_child("launcher") as window:
        assert window.stdin and window.stdout
        try:
            with suppress(OSError):
                send(window.stdin, (news, last))
            answers = list(messages(window.stdout))
        finally:
            window.kill()
    if not answers:
        raise DeviceError("The launcher failed. `lumiloop run` starts a run without it.")
    return answers[0]


def _carry_out(choice: "Choice") -> str | None:
    """What the launcher should say next; None if the operator has left."""
    from ..live.operated import OperatedExperiment
    from .conduct import conduct
    from .signals import on_interrupt

    if choice.demo:
        with on_interrupt(lambda _: None):  # liblsl is configured once, so the demo's loopback needs its own process
            subprocess.run([sys.executable, "-P", "-m", "rt", "demo"], check=False)
        return ""
    experiment = OperatedExperiment(
        choice.protocol,
        stream=choice.stream,
        markers=choice.markers,
        auxiliary=choice.auxiliary,
        stimulator=choice.stimulator,
        out=choice.out,
        subject=choice.subject,
        session=choice.session,
    )
    conduct(experiment, f"Connecting to '{choice.stream}'", window=True)
    summary = experiment.summary
    if not summary.events["finished"]:
        return None
    return f"Ended: {summary.ended}. Saved as {', '.join(path.name for path in summary.paths)}."
