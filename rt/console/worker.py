"""Work that must not hold up the GUI thread."""

import threading
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """Only the newest job under each key is run. Results are handed over in `deliver`, on its caller's thread."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, tuple[Callable[[], Any], Callable[[Any], None], Callable[[str], None]]] = {}
        self._done: deque[tuple[int, Callable[[Any], None], Any]] = deque()
        self._changed = threading.Condition()
        self._epoch = 0
        self._busy = self._closed = False
        self._thread = threading.Thread(target=self._run, name="window's worker", daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return not (self._waiting or self._busy or self._done)

    def submit(
        self, key: Hashable, job: Callable[[], Result], done: Callable[[Result], None], failed: Callable[[str], None]
    ) -> None:
        with self._changed:
            self._waiting[key] = job, done, failed
            self._changed.notify()

    def deliver(self) -> None:
        """One result at most, since each leads to drawing."""
        if self._done:
            epoch, receive, result = self._done.popleft()
            if epoch == self._epoch:
                receive(result)

    def forget(self) -> None:
        """Drop all that was asked so far."""
        with self._changed:
            self._waiting.clear()
            self._epoch += 1

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(0.5)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._busy = False
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                job, done, failed = self._waiting.pop(next(iter(self._waiting)))
                epoch, self._busy = self._epoch, True
            try:
                self._done.append((epoch, done, job()))
            except Exception as error:
                text = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
                self._done.append((epoch, failed, text[:1].upper() + text[1:]))
