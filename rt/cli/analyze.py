from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import File, FileStream, Rate, SamplesIn, Unit, Variable, comma_list, with_hints

if TYPE_CHECKING:
    from ..events import Event

MOST_LINES = 40


def analyze(
    file: File,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Gets the columns time,channel,feature,value.")],
    protocol: Annotated[
        str | None,
        typer.Option("--protocol", metavar="PROTOCOL", help="Use its settings, and show when it would fire."),
    ] = None,
    features: Annotated[
        str | None, typer.Option(metavar="A,B", help="Any of dfa, wavelet, d2, phase, sleep and breath.")
    ] = None,
    channels: Annotated[str | None, typer.Option(metavar="A,B", help="Names, or numbers from 1.")] = None,
    rate: Rate = None,
    stream: FileStream = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
) -> None:
    """Compute features from a recording with the code that runs live."""
    from ..analysis import Analysis
    from ..tables import EVENT_COLUMNS, FEATURE_COLUMNS, FeatureWriter, replacing, write_events
    from .output import progress_bar, say, tell_notes
    from .starting import starting

    if out.suffix.lower() in (".xlsx", ".xls", ".ods", ".tsv", ".json", ".mat", ".npy", ".xdf", ".edf"):
        raise typer.BadParameter(f"the table is CSV, so name it {out.stem}.csv.", param_hint="--out")
    with starting(f"Opening {file.name}"):
        families = [family.lower() for family in comma_list(features)]
        path = with_hints(file, unit, variable, samples_in)
        analysis = Analysis(path, protocol, families, comma_list(channels), rate, stream)
    tell_notes(analysis.notes)
    events: list[Event] = []
    events_path = out.with_name(f"{out.stem}_events.tsv")
    with replacing(out, FEATURE_COLUMNS) as table, progress_bar(file.name, analysis.timeline.samples) as progress:
        writer = FeatureWriter(table, analysis.columns, analysis.channels)
        for step in analysis.steps():
            writer.write(step.updates)
            events += [event for event in step.events if event["kind"] != "quality"]
            progress(analysis.engine.sample)
    simulated = " of a simulated subject" * analysis.timeline.simulated
    say(
        f"Wrote {writer.count} values{simulated} to {out}"
        + f"; {writer.unknown} are unknown (nan)" * bool(writer.unknown)
        + "."
    )
    if unwritten := [column.name for column in analysis.columns if column.name not in writer.written]:
        tell_notes([f"The recording is too short to give {', '.join(unwritten)}."])
    if analysis.protocol.gives_light:
        with replacing(events_path, EVENT_COLUMNS) as table:
            write_events(table, events)
        _show_decisions(analysis.protocol.name, events)
        triggered = {event["source"] for event in events if event["kind"] == "trigger"}
        for rule, obstacles in analysis.obstacles.items():
            if rule not in triggered and obstacles:
                say(f"'{rule}' never triggered. Most often: {obstacles.most_common(1)[0][0]}.")
        say(f"The full list is in {events_path}. The recording cannot respond to light that it never saw.")


def _show_decisions(protocol: str, events: "list[Event]") -> None:
    from ..events import describe
    from .output import counted, say

    shown = [event for event in events if event["kind"] in ("flash", "sham", "refused", "rest", "disarm", "warning")]
    for event in shown[:MOST_LINES]:
        say(f"{event['time']:9.3f} s  {describe(event)}")
    if len(shown) > MOST_LINES:
        say(f"… and {len(shown) - MOST_LINES} more")
    counts = Counter(event["kind"] for event in shown)
    others = "".join(f", {counts[kind]} {kind}" for kind in ("sham", "refused") if counts[kind])
    say(f"Protocol '{protocol}' would have given {counted(counts['flash'], 'flash')}{others}.")
