"""Ending cleanly, however the user asks."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDINGS = {"SIGINT": "Ctrl-C", "SIGTERM": "SIGTERM", "SIGHUP": "the terminal closed", "SIGBREAK": "Ctrl-Break"}


@contextmanager
def on_interrupt(handle: Callable[[str], None]) -> Iterator[None]:
    """Call `handle` with what happened instead of raising, so that a second Ctrl-C cannot cut the clean-up short."""
    previous = {}
    for name, reason in _ENDINGS.items():
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # as under nohup
            previous[number] = signal.signal(number, lambda *_, reason=reason: handle(reason))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def setting(stop: threading.Event) -> Callable[[str], None]:
    """A handler that sets `stop` from another thread, since the interrupted one may be holding that event's lock."""
    return lambda _: threading.Thread(target=stop.set).start()


def interrupt(reason: str) -> None:
    raise KeyboardInterrupt(reason)
