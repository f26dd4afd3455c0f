import math
from typing import Annotated

import typer

from drivers.errors import DeviceError, InputError


def task(
    problems: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="How many problems.")] = 40,
    rest: Annotated[float, typer.Option(metavar="S", min=0, max=3600, help="Rest before the first problem.")] = 60,
    pause: Annotated[float, typer.Option(metavar="S", min=0, max=600, help="The mean pause between problems.")] = 6,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="The same seed gives the same problems.")] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The marker stream.")] = "arithmetic",
    fullscreen: Annotated[bool, typer.Option("--fullscreen", help="Fill the screen. Esc ends the task.")] = False,
) -> None:
    """Present mental arithmetic, and send its markers over LSL."""
    import random
    import signal
    import time

    from ..display import display_problem
    from ..task.problems import Problem, make_problems
    from .output import say

    if math.isnan(rest + pause):
        raise InputError("--rest and --pause must be numbers of seconds.")
    if problem := display_problem():
        raise DeviceError(f"The task needs a window, but {problem}.")
    from PySide6.QtWidgets import QApplication

    from ..task.window import TaskWindow

    def tell(problem: Problem, seconds: float) -> None:
        say(f"{len(window.response_times)}/{problems}: {problem.text} = {problem.solution} in {seconds:.2f} s")

    seed = random.randrange(1_000_000) if seed is None else seed
    application = QApplication([])
    window = TaskWindow(make_problems(problems, seed, pause), name, rest, {"seed": str(seed)}, tell)
    signal.signal(signal.SIGINT, lambda *_: window.close())
    say(f"Seed {seed}. To record the markers, give lumiloop run: --markers {name}")
    if fullscreen:
        window.showFullScreen()
    else:
        window.show()
    application.exec()
    time.sleep(0.3)  # liblsl sends from a thread of its own, and drops what is unsent when its outlet goes
    say(f"{len(window.response_times)} of {problems} problems were answered.")
