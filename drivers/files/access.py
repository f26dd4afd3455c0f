"""Opening a file for reading, with the system's refusals put in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError


class FileError(InputError):
    """An InputError that names its file. `cause` completes "Cannot read FILE: ..."."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"Cannot read '{self.path}': {self.cause}"


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.is_dir():
            raise FileError(path, "it is a folder. Name a file in it.")
        if path.exists() and not path.is_file():  # Opening a pipe would wait for ever.
            raise FileError(path, "it is a pipe or a device. Save its content to a file first.")
        with path.open("rb") as file:
            yield file
    except (FileNotFoundError, NotADirectoryError):
        raise FileError(path, "there is no such file.") from None
    except OSError as error:
        raise FileError(path, f"{(error.strerror or str(error)).lower()}.") from None


def read_exactly(file: BinaryIO, position: int, size: int) -> bytes:
    """Bytes that were there when the file was first opened."""
    file.seek(position)
    data = file.read(size)
    if len(data) < size:
        raise FileError(Path(file.name), "it has become shorter since it was opened.")
    return data


def clip(start: int, stop: int, samples: int) -> tuple[int, int]:
    """The part of a span that lies inside a recording."""
    start = min(max(start, 0), samples)
    return start, min(max(stop, start), samples)


def missing_rate(path: Path, why: str) -> FileError:
    return FileError(path, f"{why}, so the sampling rate is unknown. Give it with --rate HZ.")
