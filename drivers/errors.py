"""Errors whose message is all that a user needs to see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, stream, protocol or option cannot be used. The command exits with 2."""


class DeviceError(RuntimeError):
    """A device, a disk or a library failed. The command exits with 1."""


def suggest(wrong: str, choices: Iterable[str], most: int = 24) -> str:
    """A sentence that names the nearest valid choice, or lists the choices if none is near."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(wrong.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"Choose from: {', '.join(names[:most])}{more}."
