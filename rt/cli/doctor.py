import shutil
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import DeviceError, InputError

from .options import Arm, Out, Screened, StimulatorName

LEAST_FREE_BYTES = 1e9

Finding = tuple[str, str]
"""ok, note or FAIL, and what was found."""


def doctor(
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="Measure latency on this stream.")] = None,
    photodiode: Annotated[
        str | None, typer.Option(metavar="CHANNEL", help="Its channel that carries a photodiode or the sync pin.")
    ] = None,
    stimulator: StimulatorName = "virtual",
    arm: Arm = False,
    screened: Screened = False,
    pulses: Annotated[int, typer.Option(min=3, max=1000, help="How many pulses to time.")] = 20,
    out: Out = None,
) -> None:
    """Check liblsl, streams, display, ports and disk; with a photodiode, measure sample-to-light latency."""
    from .output import say

    if (stream is None) != (photodiode is None):
        raise InputError("To measure latency, give both --stream and --photodiode.")
    if stream and not arm:
        raise InputError("Measuring latency gives light pulses, so it needs --arm.")
    checks = {"liblsl": _library, "streams": _streams, "display": _display, "ports": _ports, "disk": lambda: _disk(out)}
    failed = False
    for name, check in checks.items():
        try:
            verdict, finding = check()
        except (DeviceError, OSError) as error:
            verdict, finding = "FAIL", str(error)
        failed |= verdict == "FAIL"
        say(f"{verdict:4}  {name:7}  {finding}")
    if stream and photodiode:
        _latency(stream, photodiode, stimulator, screened, pulses, out)
    else:
        say("note  latency  not measured: give --stream, --photodiode, --stimulator and --arm")
    raise typer.Exit(int(failed))


def _library() -> Finding:
    from drivers.lsl.library import lsl

    major, minor = divmod(lsl().library_version(), 100)
    return "ok", f"liblsl {major}.{minor}, through pylsl {lsl().__version__}"


def _streams() -> Finding:
    from drivers.lsl.discovery import FIREWALL_ADVICE, streams_in_sight

    seen = [f"{s.name} ({'simulated, ' * s.simulated}{s.channels} channels, {s.rate_text})" for s in streams_in_sight()]
    return ("ok", ", ".join(seen)) if seen else ("note", f"none in sight. {FIREWALL_ADVICE}")


def _display() -> Finding:
    from ..display import display_problem

    problem = display_problem()
    return ("note", f"{problem}; runs show their status in the terminal") if problem else ("ok", "windows can open")


def _ports() -> Finding:
    from drivers.stimulators.ports import list_ports, ports_in_sight

    likely = [port.device for port in list_ports() if port.likely_arduino]
    return ("ok", f"{', '.join(likely)} may be an Arduino") if likely else ("note", f"no Arduino. {ports_in_sight()}")


def _disk(out: Path | None) -> Finding:
    folder = (out.parent if out else Path()).resolve()
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return "FAIL", f"{folder} cannot be written: {error.strerror}"
    free = shutil.disk_usage(folder).free
    return "ok" if free >= LEAST_FREE_BYTES else "FAIL", f"{free / 1e9:.1f} GB free in {folder}"


def _latency(stream: str, channel: str, stimulator: str, screened: bool, pulses: int, out: Path | None) -> None:
    import numpy as np

    from ..latency import INTERVAL_SECONDS, latency_protocol, measure_latency
    from ..live.operated import OperatedExperiment
    from ..session import Session
    from .conduct import conduct, confirm_arming
    from .output import say

    longest = pulses * INTERVAL_SECONDS + 10
    protocol = latency_protocol(channel, pulses)
    experiment = OperatedExperiment(protocol, stream=stream, stimulator=stimulator, out=out, duration=longest)
    confirm_arming(experiment, screened)
    conduct(experiment, f"Connecting to '{stream}'")
    latency = measure_latency(Session(experiment.summary.paths[0]), channel)
    seen = len(latency.round_trips)
    if seen < max(3, latency.sent / 2):
        raise DeviceError(
            f"Channel '{channel}' shows {seen} of {latency.sent} pulses. Check its wiring and --stimulator."
        )
    counted = f"{seen} of {latency.sent} pulses"
    least, median, most = 1000 * np.percentile(latency.round_trips, [0, 50, 100])
    say(f"ok    latency  sample to light: median {median:.1f} ms, {least:.1f} to {most:.1f}; {counted}")
    if len(latency.amplifier):
        delay = max(0.0, float(np.median(latency.amplifier)))
        say(f"               for phase locking, put latency = {delay:.4f} in [input]")
