from pathlib import Path
from typing import Annotated

import typer

from .options import Arm, Duration, Headless, Out, Screened, StimulatorName, Timeout


def run(
    stream: Annotated[str, typer.Option(metavar="NAME", help="The signal's LSL stream: NAME, or NAME@HOST.")],
    protocol: Annotated[
        str | None, typer.Argument(help="A TOML file or a shipped protocol. Without one, nothing flashes.")
    ] = None,
    markers: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A marker stream. Repeatable.")] = None,
    aux: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Another signal to record. Repeatable.")] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="The subject's sleep calibration, from the sleep study.")
    ] = None,
    stimulator: StimulatorName = "virtual",
    arm: Arm = False,
    screened: Screened = False,
    headless: Headless = False,
    duration: Duration = None,
    out: Out = None,
    subject: Annotated[str, typer.Option(metavar="ID", help="Stored in the session.")] = "",
    session: Annotated[str, typer.Option(metavar="ID", help="Stored in the session.")] = "",
    timeout: Timeout = 10.0,
) -> None:
    """Monitor and record a live stream, and run a protocol on it."""
    from ..live.operated import OperatedExperiment
    from ..schema.loading import load_protocol, with_sleep
    from .conduct import conduct, confirm_arming, wants_window

    settings = load_protocol(protocol)
    if calibration:
        settings = with_sleep(settings, calibration=str(calibration), calibrated=None)
    experiment = OperatedExperiment(
        settings,
        stream=stream,
        markers=markers or (),
        auxiliary=aux or (),
        stimulator=stimulator,
        out=out,
        duration=duration,
        subject=subject,
        session=session,
        timeout=timeout,
    )
    if arm:
        confirm_arming(experiment, screened)
    conduct(experiment, f"Connecting to '{stream}'", window=wants_window(headless))
