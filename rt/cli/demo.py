import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from .options import Duration, Headless, Out, StudyName

RATE = 256.0
HEADLESS_SECONDS, HEADLESS_STUDY_SECONDS = 60.0, 260.0


def demo(
    study: Annotated[
        StudyName | None, typer.Option(case_sensitive=False, help="Run that study's protocol, on a subject for it.")
    ] = None,
    headless: Headless = False,
    duration: Duration = None,
    out: Out = None,
    screenshot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Save the window at the end.")] = None,
) -> None:
    """Close the loop on a simulated subject, over real LSL on this machine alone."""
    from drivers.lsl.library import stay_on_loopback
    from drivers.simulator import Simulator

    from ..live.operated import OperatedExperiment
    from ..schema.loading import ProtocolSource
    from .conduct import conduct, confirm_arming, wants_window
    from .output import say
    from .starting import starting

    if screenshot and (screenshot.suffix.lower() != ".png" or not screenshot.parent.is_dir() or screenshot.is_dir()):
        raise typer.BadParameter("give a .png file in a folder that exists.", param_hint="--screenshot")
    stay_on_loopback()
    window = wants_window(headless)
    name = f"simulated-{os.getpid()}"
    protocol: ProtocolSource = "demo"
    if study:
        from ..demos import demo_protocol

        with starting("Preparing the protocol"):
            protocol = demo_protocol(study.value, RATE)
    simulator = Simulator(name, 16, RATE, study=study or "photic")
    if duration is None and not window and study != StudyName.PHOTIC:  # whose blocks end it
        duration = HEADLESS_STUDY_SECONDS if study else HEADLESS_SECONDS
    experiment = OperatedExperiment(
        protocol,
        stream=name,
        markers=simulator.marker_name or (),
        out=out,
        duration=duration,
    )
    if experiment.gives_light:
        confirm_arming(experiment, screened=False)
    stop = threading.Event()
    subject = threading.Thread(target=simulator.run, args=(stop,), name="simulated subject")
    subject.start()
    try:
        conduct(experiment, "Starting the simulated subject", window, screenshot)
    finally:
        stop.set()
        subject.join()
    if study:
        say(f"For its report: lumiloop study {study} {experiment.summary.paths[0]} --out report")
