"""Showing that a slow start is progress."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from rich.status import Status
from rich.text import Text

from .output import console, plain

_COMPILING = "Compiling kernels on their first use, which can take a minute"


class _CompileWatch(event.Listener):  # type: ignore[misc]
    def __init__(self, status: Status | None) -> None:
        self._status, self._count = status, 0

    def on_start(self, _: object) -> None:
        self._count += 1
        if self._status:
            self._status.update(Text(f"{_COMPILING} ({self._count} begun)"))
        elif self._count % 25 == 1:
            print(f"{_COMPILING} ({self._count} begun).", file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def starting(label: str) -> Iterator[None]:
    screen = console(stderr=True)
    status = screen.status(Text(plain(label))) if screen.is_terminal else None
    if status:
        status.start()
    try:
        with event.install_listener("numba:compile", _CompileWatch(status)):
            yield
    finally:
        if status:
            status.stop()
