"""The hard limits of the serial stimulators. The firmware holds its own copy, a little wider to allow for drift."""

from .base import Flash

MAX_FREQUENCY = 60.0
MIN_WIDTH = 0.001
MAX_WIDTH = 2.0
MIN_DARK = 0.001
MAX_TRAIN = 120.0
MAX_LATE = 0.05
COLOUR_BITS = {"green": 1, "red": 2, "both": 3}
_ROUNDING = 1e-9


def broken_limit(flash: Flash) -> str | None:
    """Which limit `flash` breaks, if any. Each comparison is written so that NaN fails it."""
    if flash.colour not in COLOUR_BITS:
        return f"the stimulator has no colour '{flash.colour}'"
    if not 0 <= flash.intensity <= 1:
        return f"intensity must be from 0 to 1, not {flash.intensity:g}"
    if not MIN_WIDTH - _ROUNDING <= flash.width <= MAX_WIDTH + _ROUNDING:
        return f"the stimulator's pulses last from {MIN_WIDTH * 1000:g} ms to {MAX_WIDTH:g} s, not {flash.width:g} s"
    if not flash.count >= 1:
        return f"a flash needs at least one pulse, not {flash.count}"
    if flash.count == 1:
        return None
    if not 0 < flash.frequency <= MAX_FREQUENCY + _ROUNDING:
        return f"the stimulator's trains run above 0 and up to {MAX_FREQUENCY:g} Hz, not at {flash.frequency:g} Hz"
    if not 1 / flash.frequency - flash.width >= MIN_DARK - _ROUNDING:
        return f"the stimulator needs {MIN_DARK * 1000:g} ms of darkness between pulses"
    if not flash.duration <= MAX_TRAIN + _ROUNDING:
        return f"the stimulator's trains last at most {MAX_TRAIN:g} s, not {flash.duration:g} s"
    return None
