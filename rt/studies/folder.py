"""A study's output folder. Only what an earlier run wrote, and nobody has changed since, is ever replaced."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from drivers.errors import InputError

from .packing import unpack

PRIVATE = ".lumiloop-study"


class Folder:
    def __init__(self, path: Path, study: str) -> None:
        self.path, self._study = path, study
        self._private = path / PRIVATE
        self._written: dict[str, list[str]] = {}
        if path.exists() and not path.is_dir():
            raise InputError(f"'{path}' is a file. --out names a folder.")
        earlier = study
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            manifest = json.loads((self._private / "written.json").read_bytes())
            self._written = {name: list(sums) for name, sums in manifest["files"].items() if Path(name).name == name}
            earlier = manifest["study"]
        if earlier != study and any((path / name).exists() for name in self._written):
            raise InputError(f"'{path}' holds the results of the {earlier} study. Choose another folder.")
        self._refuse_foreign(["report.html", "summary.json"])
        above = next(parent for parent in (path.absolute(), *path.absolute().parents) if parent.exists())
        if not (above.is_dir() and os.access(above, os.W_OK)):
            raise InputError(f"Cannot write in '{path}'. Choose another folder.")

    def recall(self, fingerprint: str) -> Any:
        """An earlier run's measures; None if there are none, or they are damaged."""
        try:
            return unpack((self._private / f"{fingerprint}.npz").read_bytes())
        except (OSError, ValueError, KeyError, EOFError, BadZipFile, NotImplementedError):
            return None

    def remember(self, fingerprint: str, packed: bytes) -> None:
        self._put(self._private / f"{fingerprint}.npz", packed)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write these, and remove an earlier run's tables that would otherwise pass for this one's."""
        self._refuse_foreign(files)
        sums = {name: [hashlib.sha256(content).hexdigest()] for name, content in files.items()}
        # Old and new both count as ours until the end, in case this is cut short.
        self._record({**self._written, **{name: self._written.get(name, []) + new for name, new in sums.items()}})
        for name, content in files.items():
            self._put(self.path / name, content)
        for name in self._written.keys() - files.keys():
            if name.endswith(".csv") and self._is_ours(name):
                (self.path / name).unlink()
        self._record({name: old for name, old in self._written.items() if (self.path / name).exists()} | sums)

    def _record(self, written: dict[str, list[str]]) -> None:
        self._written = written
        self._put(self._private / "written.json", json.dumps({"study": self._study, "files": written}).encode())

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if name not in self._written or path.is_symlink() or not path.is_file():
            return False
        return hashlib.sha256(path.read_bytes()).hexdigest() in self._written[name]

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and not self._is_ours(name):
                why = "has been changed since it was written" if name in self._written else "is not an earlier result"
                raise InputError(f"'{self.path / name}' {why}, so it is kept. Move it, or choose another folder.")

    def _put(self, path: Path, content: bytes) -> None:
        partial = self._private / f"{os.getpid()}.partial"
        try:
            self._private.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise InputError(f"Cannot write '{path}': {str(error.strerror).lower()}.") from None
