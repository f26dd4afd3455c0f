"""Single key presses from the terminal."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ESCAPE = "\x1b"
_SEQUENCE = re.compile(r"\x1b(\[[0-9;?]*[ -/]*[@-~]|O[A-Z])")  # arrows and function keys begin with Esc, too

ReadKeys = Callable[[float], str]


def has_keyboard() -> bool:
    """A job in the shell's background has a terminal that it must not read."""
    try:
        return sys.stdin.isatty() and (sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp())
    except (AttributeError, OSError, ValueError):
        return False


def _no_keys(timeout: float) -> str:
    time.sleep(timeout)
    return ""


@contextmanager
def keyboard() -> Iterator[ReadKeys]:
    """Yields a function that waits up to a time-out and returns what was typed."""
    if not has_keyboard():
        yield _no_keys
    elif sys.platform == "win32":
        import msvcrt

        def read_console(timeout: float) -> str:
            if not msvcrt.kbhit():
                return _no_keys(min(timeout, 0.01))
            key = msvcrt.getwch()
            return key if key not in "\x00\xe0" else msvcrt.getwch()[:0]

        yield read_console
    else:
        import select
        import termios
        import tty

        terminal = sys.stdin.fileno()
        settings = termios.tcgetattr(terminal)
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("replace")

        def read_terminal(timeout: float) -> str:
            with suppress(OSError):
                if not select.select([terminal], [], [], timeout)[0]:
                    return ""
                if typed := os.read(terminal, 4096):
                    return _SEQUENCE.sub("", decoder.decode(typed))
            return _no_keys(timeout)

        tty.setcbreak(terminal)
        try:
            yield read_terminal
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, settings)
