from pathlib import Path
from typing import Annotated

import typer

from .options import File, FileStream, Rate, SamplesIn, Unit, Variable, with_hints


def _label(name: str, default: str) -> object:
    return typer.Option(f"--{name}", metavar="LABEL", help=f"For BIDS. By default, {default}.")


def export(
    file: File,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A new file, or a folder. Nothing is overwritten.")],
    format: Annotated[
        str | None,
        typer.Option("--format", metavar="FORMAT", help="edf, bdf, fif, brainvision, bids or csv. By default, PATH's."),
    ] = None,
    subject: Annotated[str | None, _label("subject", "the session's, or 01")] = None,
    session: Annotated[str | None, _label("session", "the session's, if it has one")] = None,
    task: Annotated[str | None, _label("task", "the protocol's name")] = None,
    rate: Rate = None,
    stream: FileStream = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
) -> None:
    """Write a session or recording, with its events, in another format."""
    from ..export import formats
    from ..export.bids import Labels
    from ..export.content import content_of
    from .output import progress_bar, say, tell_notes

    format, labels = formats.format_for(format, out), Labels(subject, session, task)
    content = content_of(with_hints(file, unit, variable, samples_in), rate, stream)
    signal = content.signal
    tell_notes(content.notes)
    if format != "bids" and labels != Labels():
        tell_notes(["--subject, --session and --task were ignored: only BIDS has such labels."])
    with progress_bar(file.name, signal.samples) as progress:
        paths, notes = formats.export(content, format, out, file, labels, progress)
    tell_notes(notes)
    events = len(content.marks if format in ("csv", "bids") else signal.annotations)
    say(
        f"Wrote {signal.samples} samples of {len(signal.channels)} channel(s)"
        f"{' of a simulated subject' * signal.simulated} and {events} event(s) to:"
    )
    for path in paths:
        say(f"  {path}")
