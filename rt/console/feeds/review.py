"""A recording, shown at whichever moment the user seeks to."""

import math
from functools import partial

from drivers.files.recording import Annotation

from ...live.broadcast import Frame
from ..log import Mark
from ..model import Model
from ..worker import Worker
from .archive import Archive
from .base import Feed
from .side_file import SideFile


class ReviewFeed(Feed):
    annotates = seeks = True
    waiting = "Reading"

    def __init__(self, archive: Archive) -> None:
        self._archive, self._reader = archive, Worker()
        self.side_file = SideFile(archive.path)
        self._notes = self.side_file.read()
        self.length = archive.length
        self._asked: tuple[float, float] | None = None
        self._unreadable: str | None = None
        self._unsaved: str | None = None
        self.no_features = (
            "This was not computed in the run." if archive.layout.protocol else "This file holds no features."
        )
        blind = "Blind: light, blocks and rules are hidden unless you give --unblind. " * archive.layout.blind
        self.hint = f"{blind}Seek with ← → or the bar below. Notes go to {self.side_file.path.name}."

    @property
    def caught_up(self) -> bool:
        return self._reader.idle and self._asked is not None and self._asked[0] == self.position

    def poll(self, model: Model) -> None:
        if not model.generation:
            self._begin(model)
        self.position = min(max(self.position, model.page), self.length)
        if self._asked != (asked := (self.position, model.history)):
            self._asked, baseline = asked, model.log.baseline(self.position)
            read = partial(self._archive.frame, *asked, (baseline.start, baseline.stop))
            self._reader.submit("frame", read, partial(self._show, model), self._fail)
        self._reader.deliver()
        self.trouble = self._unsaved or self._unreadable

    def seek(self, time: float) -> None:
        self.position = min(max(time, 0.0), self.length)

    def moment(self, model: Model) -> float:
        if model.pointer is None or not model.now - model.page <= model.pointer <= model.now:
            model.pointer = max(model.now - model.page / 2, model.now / 2)
            model.revision += 1
        return model.pointer

    def annotate(self, model: Model, text: str, at: float, span: str | None = None) -> None:
        model.revision += 1
        if span == "start":
            model.log.open_spans[text] = Mark(at, math.inf, text)
            return
        other = model.log.open_spans.pop(text).start if span == "end" and text in model.log.open_spans else at
        note = Annotation(min(at, other), abs(at - other), text)
        model.log.add_annotation(note.onset, note.duration, note.text)
        self._unsaved = self.side_file.save(note)

    def finish(self, model: Model) -> str | None:
        for text, span in list(model.log.open_spans.items()):
            self.annotate(model, text, span.start, "end")  # its start is all that is known
        self._unsaved = self.side_file.save()
        return self._unsaved and f"{self._unsaved} If you close now, they are printed in the terminal."

    def close(self) -> None:
        self._reader.close()

    def _begin(self, model: Model) -> None:
        model.begin(self._archive.layout)
        for event in self._archive.events:
            model.log.add(event)
        for note in (*self._archive.annotations, *self._notes):
            model.log.add_annotation(note.onset, note.duration, note.text)

    def _show(self, model: Model, frame: Frame) -> None:
        self._unreadable = None
        model.forget_features()
        model.take(frame)

    def _fail(self, words: str) -> None:
        self._unreadable = words
