"""The commands that send a stream."""

import threading
from typing import Annotated

import typer

from .options import File, FileStream, Rate, SamplesIn, StudyName, Unit, Variable, with_hints
from .signals import on_interrupt, setting


def play(
    file: File,
    name: Annotated[str | None, typer.Option(help="The stream's name. By default, the file's.")] = None,
    rate: Rate = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Start only once a program is listening.")] = False,
    stream: FileStream = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
) -> None:
    """Stream a recording over LSL in real time, with its annotations as NAME-markers."""
    from drivers.player import Player

    from ..opening import open_timeline
    from .output import clock_time, progress_bar, say, tell_notes

    timeline, _ = open_timeline(with_hints(file, unit, variable, samples_in), rate, stream)
    source, name = timeline.source, file.stem if name is None else name
    tell_notes(timeline.notes)
    player = Player(
        name, source.rate, source.channels, timeline.samples, timeline.read, timeline.annotations, timeline.simulated
    )
    stop = threading.Event()
    with on_interrupt(setting(stop)):
        say(
            f"Playing {file.name} as '{name}'{' (simulated)' * timeline.simulated}: {len(source.channels)} channels at "
            f"{source.rate:g} Hz, {clock_time(timeline.samples / source.rate)}. "
            f"Its {len(timeline.annotations)} annotation(s) go to '{player.marker_name}'. Ctrl-C stops."
        )
        while wait and not player.has_listener() and not stop.wait(0.01):
            pass
        with progress_bar(file.name, timeline.samples) as progress:
            player.play(stop, loop, progress)


def simulate(
    name: Annotated[str, typer.Option(help="The stream's name.")] = "simulated",
    study: Annotated[StudyName, typer.Option(case_sensitive=False, help="Whose subject.")] = StudyName.PHOTIC,
    channels: Annotated[int | None, typer.Option(metavar="N", help="How many the photic subject has: 16.")] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The sampling rate.")] = 256.0,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed the subject's noise.")] = None,
) -> None:
    """Stream a simulated subject who responds to the virtual light."""
    from drivers.simulator import Simulator

    from .output import say

    if channels is not None and study != StudyName.PHOTIC:
        raise typer.BadParameter(f"the {study} subject has channels of its own.", param_hint="--channels")
    simulator, stop = Simulator(name, 16 if channels is None else channels, rate, seed, study), threading.Event()
    markers = f" Its markers go to '{simulator.marker_name}'." if simulator.marker_name else ""
    with on_interrupt(setting(stop)):
        shape = f"{len(simulator.channels)} channels at {rate:g} Hz"
        say(f"Streaming a simulated subject as '{name}': {shape}.{markers} Ctrl-C stops.")
        simulator.run(stop)
