"""What a user says about a file that does not say it itself."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..channels import microvolts_per
from ..errors import InputError

Axis = Literal["rows", "columns"]


@dataclass(frozen=True)
class HintedPath:
    """Goes wherever a path goes, and takes the hints along to the reader."""

    path: Path
    unit: str | None = None
    """The voltage that the stored numbers are in."""
    variable: str | None = None
    """Which of a MAT file's arrays hold the signal."""
    samples_in: Axis | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise InputError(f"--unit must be V, mV, uV or nV, not '{self.unit}'.")
        if self.samples_in not in (None, "rows", "columns"):
            raise InputError(f"--samples-in must be rows or columns, not '{self.samples_in}'.")

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return str(self.path)


def hinted(path: str | os.PathLike[str]) -> HintedPath:
    return path if isinstance(path, HintedPath) else HintedPath(Path(path))
