"""Where a session goes, and whether it will fit."""

import itertools
import math
import os
import shutil
from datetime import datetime
from pathlib import Path

from drivers.errors import InputError

_OTHER_FORMATS = (".edf", ".bdf", ".fif", ".csv", ".tsv", ".mat", ".npy", ".vhdr", ".set")
LEAST_FREE_BYTES = 20e6
COMFORTABLE_SECONDS = 2 * 3600


def session_path(out: str | os.PathLike[str] | None) -> Path:
    """The writer checks again; this is so that nobody waits for a stream only to be refused."""
    path = Path(out) if out else unused(Path(f"lumiloop-{datetime.now():%Y%m%d-%H%M%S}.xdf"))
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"A session is an XDF file, so name it {path.stem}.xdf. `lumiloop export` converts it later.")
    if os.path.lexists(path):
        raise InputError(f"'{path}' exists, and a recording is never overwritten. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot create '{path}': there is no folder '{path.parent}'. Make it first.")
    return path


def unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(candidate for candidate in itertools.chain([path], numbered) if not os.path.lexists(candidate))


def check_room(path: Path, bytes_per_second: float, seconds: float) -> str | None:
    """Refuse a run that cannot fit. For one of unknown length, return a warning if there is little room."""
    try:
        free = shutil.disk_usage(path.parent).free
    except OSError:
        return None  # creating the file will name the cause
    needed = LEAST_FREE_BYTES + (bytes_per_second * seconds if math.isfinite(seconds) else 0)
    if free < needed:
        raise InputError(
            f"This run needs about {needed / 1e6:,.0f} MB, and the disk of '{path}' has {free / 1e6:,.0f} MB free. "
            "Make room, or choose another place with --out."
        )
    if math.isinf(seconds) and free < bytes_per_second * COMFORTABLE_SECONDS:
        return f"The disk has room for only about {free / bytes_per_second / 60:.0f} minutes of this recording."
    return None
