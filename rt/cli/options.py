"""Arguments that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a positive number.")
    return value


def _positive_option(name: str, metavar: str, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help, callback=_positive)


File = Annotated[Path, typer.Argument(metavar="FILE", help="An XDF, EDF, BDF, FIF, NPY or CSV recording.")]
Rate = Annotated[float | None, _positive_option("--rate", "HZ", "The sampling rate, if the file lacks it or is wrong.")]
FileStream = Annotated[str | None, typer.Option("--stream", metavar="NAME", help="Which of an XDF file's signals.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Duration = Annotated[float | None, _positive_option("--duration", "S", "End after this many seconds.")]
Timeout = Annotated[float, _positive_option("--timeout", "S", "How long to look for streams.")]
Headless = Annotated[bool, typer.Option("--headless", help="Show status in the terminal and open no window.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE.xdf", help="The session file. By default, one named by the time.")
]
StimulatorName = Annotated[
    str, typer.Option("--stimulator", metavar="KIND", help="virtual, lsl, serial:PORT, serial:auto or trigger:PORT.")
]
Arm = Annotated[bool, typer.Option("--arm", help="Allow light as soon as data flows.")]
Screened = Annotated[
    bool, typer.Option("--screened", help="Confirm that the subject was screened for photosensitive seizures.")
]


def comma_list(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]
