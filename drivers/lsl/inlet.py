"""A stream that is followed through its sender's restarts."""

import math
import os
import threading
import time
from collections import deque
from contextlib import suppress

from ..errors import DeviceError, InputError
from ..stream_header import StreamHeader
from .connection import Connection, Pulled
from .discovery import Sighting, streams_in_sight
from .library import lsl

OFFSET_EVERY = 5.0
SILENCE_BEFORE_SEARCH = 0.5
SILENCE_BEFORE_CLOSING = 5.0
MARKER_SEARCH_EVERY = 1.0

_give_way = getattr(os, "sched_yield", lambda: None)


class Inlet:
    """`pull` never waits past its time-out. A thread measures clock offsets and looks for a lost sender.

    The reader empties `offsets`, which holds (time on the stream's clock, offset), and `news`, which holds sentences.
    """

    def __init__(self, sighting: Sighting) -> None:
        self._connection = Connection(sighting)
        self.header = self._connection.header
        self.offsets: deque[tuple[float, float]] = deque()
        self.news: deque[str] = deque()
        self._successor: Connection | None = None
        self._retired: list[Connection] = []
        self._rejected = set(sighting.namesakes)  # they ran beside our sender, so they are not it, restarted
        self._heard = time.monotonic()
        self._most = max(64, round(self.header.rate / 10))
        self._measured, self._opened, self._closed = threading.Event(), threading.Event(), threading.Event()
        self._keeper = threading.Thread(target=self._keep, name=f"keep {sighting.name}", daemon=True)
        self._keeper.start()

    @property
    def offset(self) -> float:
        """Add this to a timestamp to get this machine's clock."""
        return self._connection.offset or 0.0

    @property
    def offset_is_measured(self) -> bool:
        return self._connection.offset is not None

    def wait_for_offset(self) -> None:
        self._measured.wait()

    def open(self) -> None:
        self._connection.open()
        self._heard = time.monotonic()
        self._opened.set()

    def waiting(self) -> int:
        return self._connection.waiting()

    def pulls_waiting(self) -> int:
        return math.ceil(self.waiting() / self._most)

    def stay_awake(self, seconds: float) -> None:
        """Poll until a sample is waiting, which is quicker than being woken for it."""
        until = time.perf_counter() + seconds
        while not self.waiting() and time.perf_counter() < until:
            _give_way()

    def pull(self, timeout: float = 0.0) -> Pulled:
        """(samples, channels) and timestamps, exactly as sent. Strings come as bytes."""
        connection = self._connection
        if not connection.lost and (timeout or connection.waiting()):
            pulled = connection.pull(timeout, self._most)
            if len(pulled[1]):
                self._heard = time.monotonic()
                return pulled
        elif timeout:
            time.sleep(timeout)
        if successor := self._successor:
            self._retired.append(connection)  # destroying one can block, so the keeper does it
            self._connection, self._heard, self._successor = successor, time.monotonic(), None
            self._note_offset(successor.offset)
            self.news.append(f"Reconnected to stream '{self.header.name}'.")
        return connection.nothing

    def close(self) -> None:
        self._closed.set()

    def join(self) -> None:
        """Wait, after `close`, until all its connections are gone."""
        self._keeper.join()
        for connection in filter(None, (self._connection, self._successor, *self._retired)):
            connection.close()

    def _note_offset(self, offset: float | None) -> None:
        if offset is not None:
            self.offsets.append((lsl().local_clock() - offset, offset))

    def _keep(self) -> None:
        self._note_offset(self._connection.measure_offset())
        if not self.offset_is_measured:
            self.news.append(f"The clock of stream '{self.header.name}' cannot be measured; it is taken to be ours.")
        self._measured.set()
        next_offset = time.monotonic() + OFFSET_EVERY
        while not self._closed.wait(0.2 if self.header.rate else MARKER_SEARCH_EVERY):
            while self._retired:
                self._retired.pop().close()
            now = time.monotonic()
            if now >= next_offset:
                next_offset = now + OFFSET_EVERY
                if now - self._heard < OFFSET_EVERY or not self.header.rate:
                    self._note_offset(self._connection.measure_offset(0.7))
            silent = now - self._heard > SILENCE_BEFORE_SEARCH and not self.waiting()
            if self._opened.is_set() and not self._successor and (silent or self._connection.lost):
                with suppress(DeviceError, InputError):  # a sender that is still starting: try again
                    self._search()

    def _search(self) -> None:
        current = self._connection
        known = current.sighting
        # A namesake on another machine is another room's.
        candidates = [
            sighting
            for sighting in streams_in_sight()
            if sighting.name == known.name
            and sighting.uid not in self._rejected
            and (sighting.host == known.host or (known.source_id and sighting.source_id == known.source_id))
        ]
        same_outlet = [sighting for sighting in candidates if sighting.uid == known.uid]
        same_source = [sighting for sighting in candidates if sighting.source_id == known.source_id]
        if (same_outlet and not current.lost) or (same_source and current.follows_restarts):
            self._rejected |= {sighting.uid for sighting in candidates if sighting.source_id != known.source_id}
            return
        if known.rate and not current.waiting() and time.monotonic() - self._heard > SILENCE_BEFORE_CLOSING:
            current.close()
        if len(candidates := same_outlet or same_source or candidates) == 1:
            self._connect(candidates[0])

    def _connect(self, sighting: Sighting) -> None:
        connection = Connection(sighting)
        if change := _change(self.header, connection.header):
            self._rejected.add(sighting.uid)
            self.news.append(f"Stream '{sighting.name}' came back with {change}, so it is not used. Start a new run.")
            return
        connection.open()
        connection.measure_offset()
        self._successor = connection


def _change(old: StreamHeader, new: StreamHeader) -> str | None:
    if len(new.channels) != len(old.channels):
        return f"{len(new.channels)} channels instead of {len(old.channels)}"
    if new.rate != old.rate:
        return f"a rate of {new.rate:g} Hz instead of {old.rate:g} Hz"
    if new.format != old.format:
        return f"{new.format} samples instead of {old.format}"
    return "other channel names or units" if new.channels != old.channels else None
