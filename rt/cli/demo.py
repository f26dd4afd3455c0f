import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from .options import Duration, Headless, Out

HEADLESS_SECONDS = 60.0


def demo(
    headless: Headless = False,
    duration: Duration = None,
    out: Out = None,
    screenshot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Save the window at the end.")] = None,
) -> None:
    """Close the loop on a simulated subject, over real LSL on this machine alone."""
    from drivers.lsl.library import stay_on_loopback
    from drivers.simulator import Simulator

    from ..live.operated import OperatedExperiment
    from .conduct import conduct, confirm_arming, wants_window

    if screenshot and (screenshot.suffix.lower() != ".png" or not screenshot.parent.is_dir() or screenshot.is_dir()):
        raise typer.BadParameter("give a .png file in a folder that exists.", param_hint="--screenshot")
    stay_on_loopback()
    window = wants_window(headless)
    name = f"simulated-{os.getpid()}"
    experiment = OperatedExperiment(
        "demo", stream=name, out=out, duration=duration or (None if window else HEADLESS_SECONDS)
    )
    confirm_arming(experiment, screened=False)
    stop = threading.Event()
    subject = threading.Thread(target=Simulator(name, 16, 256.0).run, args=(stop,), name="simulated subject")
    subject.start()
    try:
        conduct(experiment, "Starting the simulated subject", window, screenshot)
    finally:
        stop.set()
        subject.join()
