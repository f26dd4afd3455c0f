"""Creating files that appear whole or not at all, and never in another's place."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import DeviceError, InputError


def refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"'{path}' exists, and nothing is ever overwritten. Choose another name.")


@contextmanager
def new_files(folder: Path, least_bytes: int = 0) -> Iterator[Path]:
    """Yields an empty folder. What is written there moves into `folder`, if all goes well and none of it exists."""
    try:
        staging = Path(tempfile.mkdtemp(".partial", ".lumiloop-", folder))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no folder '{folder}'. Make it first.") from None
    except OSError as error:
        raise InputError(f"Cannot write in '{folder}': {str(error.strerror).lower()}. Choose another place.") from None
    try:
        if (free := shutil.disk_usage(folder).free) < least_bytes:
            needed = f"at least {least_bytes / 1e6:.0f} MB are needed, and {free / 1e6:.0f} MB are free"
            raise DeviceError(f"There is no room in '{folder}': {needed}.")
        yield staging
        _move(staging, folder)
    except OSError as error:
        cause = str(error.strerror or error).lower()
        raise DeviceError(f"Writing in '{folder}' failed: {cause}. Nothing was left there.") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move(staging: Path, folder: Path) -> None:
    targets = {path: folder / path.relative_to(staging) for path in sorted(staging.rglob("*")) if path.is_file()}
    refuse_existing(targets.values())
    claimed = []
    try:
        for source, target in targets.items():
            with source.open("r+b") as file:
                os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            target.touch(exist_ok=False)  # fails if another program has just taken the name
            claimed.append(target)
            source.replace(target)
    except BaseException:
        for target in claimed:
            with suppress(OSError):
                target.unlink()
        raise
