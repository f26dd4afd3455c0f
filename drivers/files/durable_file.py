"""A file that is only appended to, and that outlives its disk filling up or going away for a while."""

import errno
import os
from contextlib import suppress
from io import FileIO
from pathlib import Path

_COPY_BYTES = 1 << 22
_IDENTITY_BYTES = 1 << 16


class DurableFile:
    """`append` either syncs all it was given or raises OSError; then call it again with the same bytes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = FileIO(path, "x+")
        self._synced = 0
        self._beginning = b""
        self._failed = False

    def append(self, data: bytes | bytearray) -> None:
        try:
            self._find_again()
            self._file.seek(self._synced)
            _write_all(self._file, data)
            os.fsync(self._file.fileno())
        except OSError:
            # After a failed sync the system may have dropped the pages, so all of it is written again.
            with suppress(OSError):
                self._file.truncate(self._synced)
            self._failed = True
            raise
        if not self._synced:
            _sync_folder(self.path.parent)
        self._failed = False
        self._synced += len(data)
        self._beginning += data[: _IDENTITY_BYTES - len(self._beginning)]

    def move_to(self, path: Path, instead: bytes | None = None) -> None:
        """Go on in a new file that starts with a copy of this one or, if that cannot be done, with `instead`."""
        new = FileIO(path, "x+")
        try:
            try:
                self._copy_into(new)
            except OSError:
                if instead is None:
                    raise
                new.seek(0)
                new.truncate()
                _write_all(new, instead)
            os.fsync(new.fileno())
        except OSError:
            new.close()
            with suppress(OSError):
                path.unlink()
            raise
        self.close()
        self.path, self._file, self._synced = path, new, new.tell()
        new.seek(0)
        self._beginning = new.read(_IDENTITY_BYTES)
        _sync_folder(path.parent)

    def close(self) -> None:
        with suppress(OSError):  # all that counts has been synced
            self._file.close()

    def _find_again(self) -> None:
        """Writes to a deleted file succeed and are lost; and a disk that comes back does not revive old handles."""
        try:
            held = os.fstat(self._file.fileno())
        except OSError:
            held = None
        if held and held.st_nlink and not self._failed:
            return
        if not self.path.exists():
            if not (held and held.st_nlink):
                self.move_to(self.path)
        elif not (held and os.path.samestat(held, self.path.stat())):
            self._reopen()

    def _reopen(self) -> None:
        found = FileIO(self.path, "r+")
        if found.read(len(self._beginning)) != self._beginning or found.seek(0, os.SEEK_END) < self._synced:
            found.close()
            raise FileExistsError(errno.EEXIST, "another file has taken its place")
        found.truncate(self._synced)
        self.close()
        self._file = found

    def _copy_into(self, new: FileIO) -> None:
        self._file.seek(0)
        while (left := self._synced - new.tell()) > 0:
            block = self._file.read(min(left, _COPY_BYTES))
            if not block:
                raise OSError(errno.EIO, "it has become shorter than what was written")
            _write_all(new, block)


def _write_all(file: FileIO, data: bytes | bytearray) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def _sync_folder(folder: Path) -> None:
    """Makes a new file's name survive a power cut, on systems that can sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
