"""The buttons that act on a run."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from .feeds.piped import PipedFeed
from .model import Model
from .question import Question
from .widgets import button, row

SCREENED = "The subject was screened for photosensitive seizures"


class Controls(QWidget):
    """No key arms or flashes, so typing in the wrong place cannot bring light."""

    def __init__(self, model: Model, feed: PipedFeed, question: Question, save_note: Callable[[], object]) -> None:
        super().__init__()
        self._model, self._feed, self._question, self._save_note = model, feed, question, save_note
        self.record = button("Stop recording…", self._switch_recording)
        self.test = button("Test flash", lambda: feed.send_for_light(model, "test"), "One dim pulse, once armed")
        self.arm = button("Arm…", self._ask_to_arm)
        self.arm.setObjectName("main")
        self.stop = button("STOP (Esc)", tip="Turn the light off and disarm. Recording goes on.")
        self.stop.setObjectName("stop")
        self.stop.pressed.connect(self.stop_light)  # on the way down, without waiting for the release
        for each, width in ((self.record, 124), (self.test, 80), (self.arm, 80)):
            each.setFixedSize(width, 36)
        self.stop.setFixedSize(190, 52)
        self.setLayout(row(self.record, self.test, self.arm, self.stop, spacing=8))
        self.refresh()

    def stop_light(self) -> None:
        self._feed.send("stop")
        self._question.hide()

    def refresh(self) -> None:
        status, answers = self._model.status, bool(self._model.generation) and not self._feed.trouble
        self.record.setEnabled(answers)
        self.record.setText("Stop recording…" if status.recording else "Start recording")
        self.arm.setEnabled(answers and self._model.layout.gives_light and not status.armed and not status.interlock)
        self.test.setEnabled(answers and status.armed)
        self.stop.setEnabled(not self._feed.died)

    def _ask_to_arm(self) -> None:
        layout = self._model.layout
        lines = [f"Protocol {layout.protocol}, on stimulator {layout.stimulator}, within these limits:", ""]
        lines += [*(f"•  {line}" for line in layout.safety), "", "Flicker can provoke seizures. Esc stops it."]
        arm = lambda: self._feed.send_for_light(self._model, "arm", screened=layout.hardware)  # noqa: E731
        self._question.ask("Arm the light?", lines, "Arm", arm, SCREENED * layout.hardware)

    def _switch_recording(self) -> None:
        if not self._model.status.recording:
            return self._feed.send("record", on=True)
        lines = [
            "This disarms the light and closes the file. Starting again opens a new one, and the protocol starts over."
        ]
        return self._question.ask("Stop recording?", lines, "Stop recording", self._stop_recording)

    def _stop_recording(self) -> None:
        self._save_note()
        self._feed.send("record", on=False)
