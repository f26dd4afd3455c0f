"""One connection to one outlet."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DeviceError
from ..stream_header import StreamHeader
from .discovery import Sighting
from .library import lsl

CALL_TIMEOUT = 5.0
BUFFER_SECONDS = 360
SUCCESSOR_STEP = 0.5  # liblsl takes over a second to join a successor, which shows in the timestamps

Pulled = tuple[NDArray[Any], NDArray[np.float64]]


class _Closed:
    """Answers as a lost inlet does, to a thread that had not yet heard of the closing."""

    def samples_available(self) -> int:
        return 0

    def was_clock_reset(self) -> bool:
        return False

    def pull_chunk(self, *_: object, **__: object) -> None:
        raise RuntimeError("closed")

    time_correction = open_stream = pull_chunk


class Connection:
    """Every call has a time-out. `offset` added to a timestamp gives this machine's clock; None until measured.

    liblsl's recovery is on, because without it the samples it holds are thrown away when an outlet closes. But it
    joins a successor without comparing rates, so a signal's connection counts as `lost` once it has done that.
    """

    def __init__(self, sighting: Sighting) -> None:
        self.sighting = sighting
        self.offset: float | None = None
        self.lost = False
        self.follows_restarts = bool(sighting.source_id) and not sighting.rate
        self._inlet: Any = lsl().StreamInlet(sighting.info, max_buflen=BUFFER_SECONDS, recover=True, as_numpy=True)
        # This also keeps pull_chunk from fetching the description itself, which it does with no time-out.
        self.header = StreamHeader.parse(self._call(self._inlet.info).as_xml())
        self.nothing: Pulled = (np.empty((0, sighting.channels)), np.empty(0))
        self._rejoined = False
        self._last_stamp = np.nan

    def open(self) -> None:
        """Samples pushed from now on will be received."""
        self._call(self._inlet.open_stream)

    def close(self) -> None:
        """An inlet whose outlet is gone searches for ever, and holds several of the 32 ports that streams share."""
        self.lost, self._inlet = True, _Closed()

    def measure_offset(self, timeout: float = 2.0) -> float | None:
        """The first call takes about 0.6 s."""
        try:
            offset = self._inlet.time_correction(timeout)
        except RuntimeError:
            return None
        if self._has_rejoined():
            return None
        self.offset = offset
        return offset

    def waiting(self) -> int:
        return 0 if self.lost else self._inlet.samples_available()

    def pull(self, timeout: float, most: int) -> Pulled:
        """Return as soon as there is a sample."""
        try:
            samples, stamps = self._inlet.pull_chunk(timeout, most, min_samples=1)
        except RuntimeError:  # only a stream with no source id can be lost outright
            self.lost = True
            return self.nothing
        if self._has_rejoined():
            continuous = np.abs(np.diff(stamps, prepend=self._last_stamp)) < SUCCESSOR_STEP
            own = len(stamps) if continuous.all() else int(np.argmin(continuous))
            self.lost = own < len(stamps) or not own
            samples, stamps = samples[:own], stamps[:own]
        if len(stamps):
            self._last_stamp = stamps[-1]
        return samples, stamps

    def _has_rejoined(self) -> bool:
        if not self.follows_restarts and self._inlet.was_clock_reset():
            self._rejoined = True
        return self._rejoined

    def _call(self, method: Any) -> Any:
        try:
            return method(CALL_TIMEOUT)
        except RuntimeError:
            raise DeviceError(
                f"Stream '{self.sighting.name}' on {self.sighting.host} is announced but takes no connection. "
                "Check that its sender still runs, and that TCP 16572–16604 passes its firewall."
            ) from None
