"""Arguments that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

if TYPE_CHECKING:
    from drivers.files.hints import Axis, HintedPath


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a positive number.")
    return value


def _positive_option(name: str, metavar: str, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help, callback=_positive)


File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A recording: XDF, EDF, BDF, BrainVision, FIF, EEGLAB, MAT, NPY or text.")
]
Rate = Annotated[float | None, _positive_option("--rate", "HZ", "The sampling rate, if the file lacks it or is wrong.")]
FileStream = Annotated[
    str | None,
    typer.Option(
        "--stream", metavar="NAME", help="Which of an XDF file's signals; in EDF, a channel at the rate to read."
    ),
]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="V, mV, uV or nV, if the file lacks it or is wrong.")
]
Variable = Annotated[str | None, typer.Option("--variable", metavar="NAME", help="Which of a MAT file's arrays.")]
SamplesIn = Annotated[
    str | None, typer.Option("--samples-in", metavar="rows|columns", help="Which way round a bare array or table lies.")
]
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
Arm = Annotated[bool, typer.Option("--arm", help="Allow light, once data flows and any window is open.")]
Screened = Annotated[
    bool, typer.Option("--screened", help="Confirm that the subject was screened for photosensitive seizures.")
]


class StudyName(StrEnum):
    SLEEP = "sleep"
    PHOTIC = "photic"
    ARITHMETIC = "arithmetic"
    RESPIRATION = "respiration"


def with_hints(file: Path, unit: str | None, variable: str | None, samples_in: str | None) -> "HintedPath":
    """A File with its Unit, Variable and SamplesIn, to pass wherever a recording's path is taken."""
    from drivers.files.hints import HintedPath

    return HintedPath(file, unit, variable, cast("Axis | None", samples_in and samples_in.lower()))


def comma_list(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]
