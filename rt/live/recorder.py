"""Writing the session on a thread of its own, so that the loop never waits for the disk."""

import shutil
import tempfile
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import DeviceError
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader

from .paths import unused

FLUSH_EVERY = 0.25
STUCK_AFTER = 5.0
MOST_HELD_BYTES = 512 << 20
_ITEM_BYTES = 400  # what Python spends on a queued chunk, beyond its samples


class Recorder:
    """Streams are numbered by their place in `headers`. What is handed over must not be changed afterwards."""

    def __init__(self, path: Path, details: Mapping[str, str], headers: Sequence[StreamHeader]) -> None:
        self.path = path
        self._writer = XdfWriter(path, details)
        self._ids = [self._writer.add_stream(header) for header in headers]
        self._queue: deque[tuple[Any, ...]] = deque()
        self._bytes_in = self._bytes_taken = self._bytes_saved = 0
        self._error: str | None = None
        self._saved_at = time.monotonic()
        self.free_bytes: int | None = None
        self.closed = False
        self._closing, self._last_try = False, False
        self._wake = threading.Event()
        self._save()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def samples(self, stream: int, samples: Any, stamps: Any) -> None:
        is_numeric = isinstance(samples, np.ndarray) and samples.dtype != object
        size = _ITEM_BYTES + (samples.nbytes if is_numeric else sum(len(text) for row in samples for text in row))
        self._bytes_in += size
        self._queue.append((size, XdfWriter.write_samples, self._ids[stream], samples, stamps))

    def offset(self, stream: int, at: float, offset: float) -> None:
        self._queue.append((0, XdfWriter.write_offset, self._ids[stream], at, offset))

    @property
    def failure(self) -> str | None:
        """Why data is not reaching the disk just now. It is kept, and writing is tried again."""
        if self._error is None and not self.closed and time.monotonic() - self._saved_at > STUCK_AFTER:
            return f"nothing has reached {self.path} for {STUCK_AFTER:g} s"
        return self._error

    @property
    def is_full(self) -> bool:
        """Whether it holds all the unwritten data that it may."""
        return self._bytes_in - self._bytes_saved > MOST_HELD_BYTES

    def close(self) -> None:
        """Returns at once. `closed` tells when all is on disk, which is tried until `join`."""
        self._closing = True
        self._wake.set()

    def join(self) -> None:
        """If the disk still fails, save elsewhere. Either way that is an error, since the user must act on it."""
        self._closing = self._last_try = True
        self._wake.set()
        pending = None
        while self._thread.is_alive() and pending != (pending := self._writer.pending_bytes):
            self._thread.join(STUCK_AFTER)
        if self.closed:
            return
        problem = self._error or f"{self.path} does not answer"
        for folder in (Path.home(), Path(tempfile.gettempdir())):
            with suppress(OSError):
                self._rescue(rescued := unused(folder / f"{self.path.stem}-rescued.xdf"))
                raise DeviceError(f"{problem}. What had not been written is saved in {rescued}.")
        raise DeviceError(f"The session is incomplete: {problem}. What was written before that can be opened.")

    def _rescue(self, path: Path) -> None:
        if not self._thread.is_alive():
            self._writer.move_to(path)
            self._writer.close()
            return
        with self._writer.fork(path) as writer:
            _hand_over(list(self._queue.copy()), writer)

    def _run(self) -> None:
        while not self.closed:
            self._wake.wait(FLUSH_EVERY)
            self._wake.clear()
            last_try = self._last_try
            self._save()
            if last_try:
                return

    def _save(self) -> None:
        closing = self._closing
        try:
            items = [self._queue.popleft() for _ in range(len(self._queue))]
            self._bytes_taken += sum(item[0] for item in items)
            _hand_over(items, self._writer)
            self._writer.close() if closing else self._writer.flush()
        except Exception as error:
            self._error = f"{self.path} cannot be written: {getattr(error, 'strerror', None) or error}"
        else:
            self._bytes_saved = self._bytes_taken
            self._error, self._saved_at, self.closed = None, time.monotonic(), closing
        with suppress(OSError):
            self.free_bytes = shutil.disk_usage(self.path.parent).free


def _hand_over(items: list[tuple[Any, ...]], writer: XdfWriter) -> None:
    """Each stream's arrays go as one, since encoding them singly would hold the GIL for milliseconds."""
    arrays: dict[int, list[tuple[Any, Any]]] = {}
    for _, write, stream, *content in items:
        if isinstance(content[0], np.ndarray):
            if len(content[0]):
                arrays.setdefault(stream, []).append((content[0], content[1]))
        else:
            write(writer, stream, *content)
    for stream, chunks in arrays.items():
        samples, stamps = zip(*chunks, strict=True)
        writer.write_samples(stream, np.concatenate(samples), np.concatenate(stamps))
