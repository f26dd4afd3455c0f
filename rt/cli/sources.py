"""The commands that send a stream."""

import threading
from typing import Annotated

import typer

from .options import File, FileStream, Rate, SamplesIn, Unit, Variable, with_hints
from .signals import on_interrupt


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
    with on_interrupt(lambda _: stop.set()):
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
    channels: Annotated[int, typer.Option(metavar="N", help="How many channels.")] = 16,
    rate: Annotated[float, typer.Option(metavar="HZ", help="The sampling rate.")] = 256.0,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed the subject's noise.")] = None,
) -> None:
    """Stream a simulated subject who responds to the virtual light."""
    from drivers.simulator import Simulator

    from .output import say

    simulator, stop = Simulator(name, channels, rate, seed), threading.Event()
    with on_interrupt(lambda _: stop.set()):
        say(f"Streaming a simulated subject as '{name}': {channels} channels at {rate:g} Hz. Ctrl-C stops.")
        simulator.run(stop)
