import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.errors import InputError

from .options import FileStream, Rate, SamplesIn, Unit, Variable, comma_list


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="sleep, photic, arithmetic or respiration.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="One recording per subject.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Gets report.html, tables and summary.json.")] = None,
    events: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.tsv", help="An event table for all files; or repeat it for each.")
    ] = None,
    cohort: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Instead of FILE: a table of subject, file and events.")
    ] = None,
    rate: Rate = None,
    channels: Annotated[str | None, typer.Option(metavar="A,B", help="Names, or numbers from 1.")] = None,
    stream: FileStream = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One of the study's settings. Repeatable.")
    ] = None,
    settings: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="The study's settings.")] = None,
    list_settings: Annotated[
        bool, typer.Option("--list-settings", help="Show the study's settings, and stop.")
    ] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Local processes. By default, one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Run a published study on recordings, and write its report."""
    from ..studies.plan import load_study
    from ..studies.running import run
    from ..studies.settings import checked, described, from_file, from_text
    from .output import plain, say, show_table, tell_notes

    name = name.lower()
    model = load_study(name).settings
    given: dict[str, Any] = from_file(model, settings) if settings else {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not '{assignment}'. --list-settings shows the keys.")
        key = key.strip().lower().replace("-", "_")
        given[key] = from_text(model, key, value)
    options = {"rate": rate, "stream": stream, "channels": comma_list(channels)}
    options |= {"unit": unit, "variable": variable, "samples_in": samples_in}
    given |= {key: value for key, value in options.items() if value}
    if list_settings:
        show_table(("Setting", "Value", "Meaning"), described(checked(model, given)))
        return
    if out is None:
        raise InputError("Name a folder for the results with --out DIR.")

    summary = run(name, files or [], events or [], cohort, out, given, jobs, scheduler, say)
    tell_notes(dict.fromkeys(note for recording in summary["recordings"] for note in recording["notes"]))
    for finding in summary["findings"]:
        say(f"{finding['verdict'].capitalize()}: {finding['text']}")
    say(f"Wrote {out / 'report.html'}" + ", from simulated data" * summary["simulated"] + ".")
    for failure in summary["failed"]:
        print(plain(f"Left out {failure['file']}: {failure['error']}"), file=sys.stderr)
    if summary["failed"]:
        raise typer.Exit(1)
