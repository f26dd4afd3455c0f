"""Keeping a stimulator's bugs from ending a recording."""

import time
from collections.abc import Callable
from typing import Any

from .base import Flash, Report, Stimulator

# The system's own threads carry a command on. Without this they may queue behind the features that we compute next.
HAND_OVER_SECONDS = 0.0002


class Guarded(Stimulator):
    """Turns whatever the loop's calls raise into a fault report, on which the gate disarms."""

    def __init__(self, inner: Stimulator, clock: Callable[[], float]) -> None:
        self._inner = inner
        self.clock = inner.clock = clock
        self.hardware = inner.hardware
        self._faults: list[Report] = []
        self._last_failure = ""

    def open(self) -> None:
        self._inner.open()
        self.notice = self._inner.notice

    def describe(self) -> dict[str, Any]:
        return {**self._inner.describe(), "hardware": self.hardware, "notice": self.notice}

    def objection(self, flash: Flash) -> str | None:
        return self._call(self._inner.objection, flash, otherwise="the stimulator failed")

    def start(self, number: int, flash: Flash, at: float | None) -> None:
        self._call(self._inner.start, number, flash, at)
        if at is None:
            time.sleep(HAND_OVER_SECONDS)

    def stop(self) -> None:
        self._call(self._inner.stop)

    def poll(self) -> list[Report]:
        reports = self._call(self._inner.poll) or []
        if self._faults:
            reports, self._faults = [*reports, *self._faults], []
        return reports

    def rearm(self) -> None:
        """Report the next failure even if it repeats the last."""
        self._last_failure = ""

    def close(self) -> None:
        self._call(self._inner.close)

    def _call(self, method: Callable[..., Any], *arguments: Any, otherwise: Any = None) -> Any:
        try:
            return method(*arguments)
        except Exception as error:
            failure = f"the stimulator failed: {type(error).__name__}: {error}"
            if failure != self._last_failure:
                self._last_failure = failure
                self._faults.append(Report("fault", self.clock(), reason=failure))
            return otherwise
