from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import DeviceError, InputError

from .options import Rate, SamplesIn, Timeout, Unit, Variable, with_hints

if TYPE_CHECKING:
    from ..console.feeds.base import Feed


def view(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A session or a recording to review.")] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="A live signal to watch; with FILE, which of its signals.")
    ] = None,
    unblind: Annotated[bool, typer.Option("--unblind", help="Show a blind session's light, blocks and rules.")] = False,
    rate: Rate = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
    timeout: Timeout = 10.0,
) -> None:
    """Review a recording, or watch a live stream and the run on it. Neither can act on a run."""
    from ..display import display_problem
    from .output import tell_notes
    from .starting import starting

    if file is None and stream is None:
        raise typer.BadParameter("give a FILE to review, or --stream NAME to watch.")
    if file is None and (unblind or rate or unit or variable or samples_in):
        raise typer.BadParameter("--unblind, --rate, --unit, --variable and --samples-in go with a FILE only.")
    if problem := display_problem():
        raise DeviceError(f"No window can open, since {problem}. `lumiloop info` and `analyze` need none.")
    if file is None:
        return _watch(stream or "", timeout)

    from ..console.feeds.archive import Archive
    from ..console.feeds.review import ReviewFeed

    with starting(f"Opening {file.name}"):
        archive = Archive(with_hints(file, unit, variable, samples_in), rate, stream, unblind)
    tell_notes(archive.layout.notes)
    feed = ReviewFeed(archive)
    _show(feed)
    if rows := feed.side_file.unsaved_rows():
        print(rows, end="")
        raise DeviceError(f"The notes above could not be saved to {feed.side_file.path}.")
    return None


def _watch(name: str, timeout: float) -> None:
    from drivers.lsl.discovery import find_streams

    from ..console.feeds.monitor import MonitorFeed
    from .starting import starting

    with starting(f"Looking for '{name}'"):
        [sighting] = find_streams([name], timeout)
    if not sighting.is_signal:
        raise InputError(f"Stream '{name}' is not a signal: it carries text, or has no regular rate.")
    feed = MonitorFeed(sighting)
    try:
        _show(feed)
    finally:
        feed.close()
        feed.join()


def _show(feed: "Feed") -> None:
    from PySide6.QtCore import QTimer

    from ..console.application import application, run, user_settings
    from ..console.window import Console
    from .signals import on_interrupt

    application()
    window = Console(feed, user_settings("view"))
    with on_interrupt(lambda _: QTimer.singleShot(0, window.close_now)):
        run(window)
