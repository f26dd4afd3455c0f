"""What the safety gate asks of a stimulator."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

Colour = Literal["green", "red", "both"]


@dataclass(frozen=True, slots=True)
class Flash:
    """`count` pulses, each lit for `width` seconds, at `frequency` Hz (0 for a single pulse).

    `intensity` is a share of the LED's full output, from 0 to 1.
    """

    frequency: float
    count: int
    width: float
    intensity: float
    colour: Colour = "green"

    @property
    def duration(self) -> float:
        """Seconds from the first pulse's onset to the last one's end."""
        return (self.count - 1) / self.frequency + self.width if self.count > 1 else self.width


@dataclass(frozen=True, slots=True)
class Report:
    """Something a stimulator saw, at `time` on the host's clock.

    - `onset`: a pulse of flash `number` lit.
    - `fault`: it went dark or refused by itself, for `reason`. The gate disarms.
    - `status`: a measurement worth recording, such as its clock's drift.
    """

    kind: Literal["onset", "fault", "status"]
    time: float
    number: int | None = None
    reason: str = ""
    details: dict[str, Any] = field(default_factory=dict)


class Stimulator(ABC):
    """Subclass with `start` and `stop`. The loop calls every method but `open` and `close`, so none may wait."""

    hardware: bool = True
    """Whether it makes real light, so that arming needs the subject's screening confirmed."""
    notice: float = 0.0
    """The least seconds ahead that a timed start must be given."""
    clock: Callable[[], float] = staticmethod(time.monotonic)
    """The host's monotonic clock. The gate sets it before `open`."""

    def open(self) -> None:  # noqa: B027
        """Connect, and be dark. Raise DeviceError or InputError if that fails."""

    def describe(self) -> dict[str, Any]:
        """What the session records about this stimulator, once it is open."""
        return {"name": type(self).__name__}

    def objection(self, flash: Flash) -> str | None:
        """Why this stimulator cannot give `flash`, if it cannot. It must depend on `flash` alone."""
        return None

    @abstractmethod
    def start(self, number: int, flash: Flash, at: float | None) -> None:
        """Give `flash` at host time `at`, or at once. It never overlaps an earlier one, which may still be lit."""

    @abstractmethod
    def stop(self) -> None:
        """Go dark now and forget whatever is scheduled."""

    def poll(self) -> list[Report]:
        """What happened since the last call. The loop calls this at least every 20 ms: it is the heartbeat."""
        return []

    def close(self) -> None:  # noqa: B027
        """Let go of the device. `stop` has been called."""
