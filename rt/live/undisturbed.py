"""Keeping the interpreter's own pauses out of the loop."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SWITCH_SECONDS = 0.0002  # the longest that another Python thread may keep the loop waiting
# The loop makes no cyclic garbage, so this is reached only if a script beside it piles some up.
GARBAGE_THRESHOLD = 1_000_000

_lock = threading.Lock()
_loops = 0
_usual = (sys.getswitchinterval(), gc.get_threshold())


@contextmanager
def undisturbed() -> Iterator[None]:
    """These settings are the whole process's, so the last loop to end puts them back."""
    global _loops, _usual
    with _lock:
        if not _loops:
            _usual = sys.getswitchinterval(), gc.get_threshold()
            sys.setswitchinterval(SWITCH_SECONDS)
            gc.set_threshold(GARBAGE_THRESHOLD)
        _loops += 1
    try:
        yield
    finally:
        with _lock:
            _loops -= 1
            if not _loops:
                sys.setswitchinterval(_usual[0])
                gc.set_threshold(*_usual[1])
