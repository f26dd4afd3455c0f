"""Seeing a live run through, from arming to its summary."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import typer

from drivers.errors import DeviceError

from ..console.link import Opening, WindowProcess
from ..display import display_problem
from ..live.operated import OperatedExperiment
from .keys import has_keyboard
from .output import clock_time, counted, say, tell_notes
from .signals import interrupt, on_interrupt
from .starting import starting
from .terminal import Terminal


def wants_window(headless: bool) -> bool:
    if not headless and (problem := display_problem()):
        tell_notes([f"No window opens, since {problem}. The status is shown here instead."])
        return False
    return not headless


def confirm_arming(experiment: OperatedExperiment, screened: bool) -> None:
    if not experiment.gives_light:
        tell_notes(["--arm does nothing here: there is no protocol that gives light."])
        return
    say("Arming, within these limits:")
    for line in experiment.limits:
        say(f"  {line}")
    if experiment.needs_screening and not screened:
        if not (has_keyboard() and typer.confirm("Was the subject screened for photosensitive seizures?")):
            raise typer.BadParameter(
                "real light needs --screened, to confirm that the subject was screened for photosensitive seizures.",
                param_hint="--arm",
            )
        screened = True
    experiment.arm(screened)


def conduct(experiment: OperatedExperiment, label: str, window: bool = False, screenshot: Path | None = None) -> None:
    """For a `screenshot` without a `window`, one is drawn out of sight, and has no say in the run."""
    experiment.has_window, experiment.has_operator = window, window or has_keyboard()
    with ExitStack() as whole, ExitStack() as running:
        console = WindowProcess(Opening(label, screenshot), visible=window) if window or screenshot else None
        with on_interrupt(interrupt), starting(label):
            if console:
                whole.enter_context(console)
            running.enter_context(experiment)
        if console:
            console.attach(experiment)
        whole.enter_context(on_interrupt(experiment.finish))
        tell_notes(experiment.broadcast.layout.notes)
        terminal = whole.enter_context(Terminal(experiment))
        experiment.wait()
    _summarise(experiment, terminal.last_refusal_to_arm)
    if not experiment.summary.samples:
        raise DeviceError(f"Stream '{experiment.broadcast.layout.stream}' sent no samples. Is the amplifier on?")
    if console and screenshot:
        if console.process.returncode:
            raise DeviceError(f"The window could not be saved as {screenshot}.")
        say(f"Screenshot: {screenshot}")


def _summarise(experiment: OperatedExperiment, refusal_to_arm: str | None) -> None:
    summary, layout, status = experiment.summary, experiment.broadcast.layout, experiment.broadcast.status
    events: Counter[str] = summary.events
    say()
    say(f"Ended: {summary.ended}." + " The subject was SIMULATED." * layout.simulated)
    say(
        f"Recorded {summary.samples} samples of {counted(len(layout.source_channels), 'channel')} "
        f"({clock_time(summary.samples / layout.source_rate)}), {counted(events['marker'], 'marker')}, "
        f"{counted(events['note'], 'note')}, {counted(events['gap'], 'gap')}."
    )
    if layout.blind:
        say("Light: hidden, since the protocol is blind.")
    elif layout.gives_light:
        refused = events["trigger"] - events["flash"] - events["sham"]
        say(
            f"Light ({layout.stimulator}): {counted(events['trigger'], 'trigger')}, "
            f"{counted(events['flash'], 'flash')}, {events['sham']} sham, {refused} refused; "
            f"dose {status.dose:.3g} of {layout.max_dose:g} s."
        )
    if layout.gives_light and not events["arm"]:
        say(f"The light was never armed: {refusal_to_arm or 'give --arm, or arm it during the run'}.")
    if status.loop_median is not None and status.loop_slowest is not None:
        say(
            f"Recent loops: median {1000 * status.loop_median:.2f} ms, "
            f"slowest {1000 * status.loop_slowest:.1f} ms. "
            f"{counted(status.skipped, 'slow hop')} skipped."
        )
    for path in summary.paths:
        say(f"Session: {path}")
