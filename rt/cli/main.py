"""The commands, and how their failures reach the user. Each command imports what it needs only when it runs."""

import io
import os
import sys
from typing import Annotated

import typer

from drivers.errors import DeviceError, InputError

from .analyze import analyze
from .demo import demo
from .doctor import doctor
from .export import export
from .info import info
from .launch import launch
from .protocols import protocols
from .repair import repair
from .run import run
from .sources import play, simulate
from .streams import streams
from .study import study
from .task import task
from .verify import verify
from .view import view

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo,
    streams,
    play,
    simulate,
    run,
    view,
    protocols,
    analyze,
    info,
    verify,
    repair,
    export,
    study,
    task,
    doctor,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def lumiloop(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """Real-time EEG/LFP features, closed-loop light and recording, over LSL.

    Flicker can provoke seizures. This is not a medical device.
    """
    if version:
        from importlib import metadata

        print(f"lumiloop {metadata.version('lumiloop')}")
        raise typer.Exit
    if context.invoked_subcommand is None and not launch():
        print(context.get_help())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Our matrices are tiny, and BLAS's spinning threads would take the loop's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="lumiloop")
    except (InputError, DeviceError, OSError) as error:
        from .output import plain

        print(f"Error: {plain(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
