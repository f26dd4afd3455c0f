"""What the three sources of data have in common."""

import queue
from abc import ABC, abstractmethod

from ...live.broadcast import Frame, Layout
from ..model import Model
from ..pipe import Notice

MOST_WAITING = 256


class Feed(ABC):
    """The window calls these on its GUI thread, and none of them may block."""

    annotates = seeks = False
    position = length = 0.0
    """Of a feed that seeks, in seconds."""
    hint = ""
    """What to say while there is nothing more pressing."""
    waiting = "Waiting for data"
    """What to say until there is a layout."""
    no_features = "The protocol does not compute this. Add [features.{family}] to it."
    trouble: str | None = None
    """Why what is on screen is not the present."""

    @abstractmethod
    def poll(self, model: Model) -> None:
        """Put what is new into the model."""

    def seek(self, time: float) -> None:  # noqa: B027
        """Make `time` the right edge."""

    def takes_notes(self, model: Model) -> bool:
        return self.annotates

    def moment(self, model: Model) -> float:
        """Where a note that is begun now belongs, in the terms that `annotate` takes."""
        return model.now

    def annotate(self, model: Model, text: str, at: float, span: str | None = None) -> None:
        raise NotImplementedError

    def draft(self, text: str, at: float) -> None:  # noqa: B027
        """Take note of a note that is being typed."""

    def finish(self, model: Model) -> str | None:
        """The window is about to close. Says what would be lost by that, if anything."""
        return None

    def close(self) -> None:  # noqa: B027
        pass


class QueuedFeed(Feed):
    """Its thread puts layouts and frames into `inbox`, and is made to wait if the window falls behind."""

    def __init__(self) -> None:
        self.inbox: queue.Queue[object] = queue.Queue(MOST_WAITING)

    def poll(self, model: Model) -> None:
        for _ in range(self.inbox.qsize()):
            self.apply(self.inbox.get_nowait(), model)

    def apply(self, message: object, model: Model) -> None:
        match message:
            case Layout():
                model.begin(message)
            case Frame():
                model.take(message)
            case Notice(text):
                model.notices.append(text)
