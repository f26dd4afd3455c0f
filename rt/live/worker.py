"""Slow features' work, off the loop's thread."""

import threading
from collections import deque
from typing import Any

from ..engine.core import Task

MOST_WAITING = 2


class Worker:
    """Runs tasks in order. `done` collects (task, result), where a result may be the exception it raised."""

    def __init__(self) -> None:
        self.done: deque[tuple[Task, Any]] = deque()
        self._waiting: list[Task] = []
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="slow features", daemon=True)
        self._thread.start()

    def submit(self, tasks: list[Task]) -> list[Task]:
        """Returns the older tasks that had to be dropped to keep up."""
        dropped = []
        with self._changed:
            for task in tasks:
                alike = [index for index, other in enumerate(self._waiting) if other.stage == task.stage]
                if len(alike) >= MOST_WAITING:
                    dropped.append(self._waiting.pop(alike[0]))
                self._waiting.append(task)
            self._changed.notify()
        return dropped

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                task = self._waiting.pop(0)
            try:
                self.done.append((task, task.job.run()))
            except Exception as error:
                self.done.append((task, error))
