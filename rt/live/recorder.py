"""Writing the session on a thread of its own, so that the loop never waits for the disk."""

import shutil
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import DeviceError
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader

FLUSH_EVERY = 0.25
STUCK_AFTER = 5.0


class Recorder:
    """Streams are numbered by their place in `headers`. What is handed over must not be changed afterwards."""

    def __init__(self, path: Path, details: Mapping[str, str], headers: Sequence[StreamHeader]) -> None:
        self.path = path
        self._writer = XdfWriter(path, details)
        self._ids = [self._writer.add_stream(header) for header in headers]
        self._queue: deque[tuple[Any, ...]] = deque()
        self._error: str | None = None
        self._saved_at = time.monotonic()
        self.free_bytes: int | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder")
        self._thread.start()

    def samples(self, stream: int, samples: Any, stamps: Any) -> None:
        self._queue.append((self._writer.write_samples, self._ids[stream], samples, stamps))

    def offset(self, stream: int, at: float, offset: float) -> None:
        self._queue.append((self._writer.write_offset, self._ids[stream], at, offset))

    @property
    def failure(self) -> str | None:
        """Why data is not reaching the disk just now. It is kept, and writing is tried again."""
        if self._error is None and time.monotonic() - self._saved_at > STUCK_AFTER:
            return f"nothing has reached {self.path} for {STUCK_AFTER:g} s"
        return self._error

    def close(self) -> None:
        """Returns at once; `join` waits."""
        self._closing.set()

    def join(self) -> None:
        self._thread.join()
        if self._error:
            raise DeviceError(f"The session is incomplete: {self._error}. What was written before that can be opened.")

    def _run(self) -> None:
        while True:
            closing = self._closing.wait(FLUSH_EVERY)
            try:
                for _ in range(len(self._queue)):
                    write, *arguments = self._queue.popleft()
                    write(*arguments)
                self._writer.close() if closing else self._writer.flush()
                self._error, self._saved_at = None, time.monotonic()
            except Exception as error:
                self._error = f"{self.path} cannot be written: {getattr(error, 'strerror', None) or error}"
            if closing:
                return
            with suppress(OSError):
                self.free_bytes = shutil.disk_usage(self.path.parent).free
