"""What the launcher answers."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Choice:
    stream: str = ""
    markers: tuple[str, ...] = ()
    auxiliary: tuple[str, ...] = ()
    protocol: str | None = None
    stimulator: str = "virtual"
    subject: str = ""
    session: str = ""
    out: Path | None = None
    demo: bool = False
