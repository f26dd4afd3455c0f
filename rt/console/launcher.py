"""Setting a run up without the command line."""

import os
import re
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QSettings, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from drivers.errors import DeviceError, InputError
from drivers.stimulators.choice import stimulator_named
from drivers.stimulators.ports import list_ports

from ..schema.loading import load_protocol, shipped_names
from . import theme
from .choice import Choice
from .signal_check import SignalCheck
from .stream_lists import StreamLists
from .widgets import Line, button, column, label, row
from .window import TICK_MILLISECONDS

NO_PROTOCOL = "none: monitor and record"
_REMEMBERED = ("protocol", "stimulator", "folder")


def _editable(choices: list[str]) -> QComboBox:
    box = QComboBox(editable=True)
    box.addItems(choices)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def _field(box: QComboBox) -> QLineEdit:
    field = box.lineEdit()
    assert field
    return field


class Launcher(QWidget):
    """`news` tells how the `last` choice went. Once it has closed, `choice` is None unless Start was pressed."""

    def __init__(self, news: str = "", last: Choice | None = None, settings: QSettings | None = None) -> None:
        super().__init__()
        self.choice: Choice | None = None
        self._settings = settings
        self.streams, self.check = StreamLists(), SignalCheck()
        self.streams.picked.connect(self.check.look_at)
        protocols = _editable([NO_PROTOCOL, *shipped_names()])
        stimulators = _editable(["virtual", "lsl", *(f"serial:{port.device}" for port in list_ports())])
        self.protocol, self.stimulator = _field(protocols), _field(stimulators)
        self.subject, self.session, self.folder = QLineEdit(), QLineEdit(), QLineEdit(str(Path.cwd()))
        self.about, self.problem = label(colour=theme.DIM, wrap=True), label(news, theme.ORANGE, wrap=True)
        self.start = button("Start", self._start)
        self.start.setObjectName("main")
        self.start.setMinimumSize(140, 38)
        demo = button("Try the demo", lambda: self._leave(Choice(demo=True)), "A simulated subject, and no hardware")
        demo.setMinimumHeight(38)

        form = QFormLayout()
        form.setVerticalSpacing(6)
        form.addRow("Protocol", row((protocols, 1), button("Browse…", self._browse_protocol)))
        form.addRow("", self.about)
        form.addRow("Stimulator", stimulators)
        form.addRow("Subject id", self.subject)
        form.addRow("Session id", self.session)
        form.addRow("Folder", row((self.folder, 1), button("Browse…", self._browse_folder)))
        caution = label(
            "A run starts disarmed. Flicker can provoke seizures; this is not a medical device.", theme.DIM, True
        )
        left = QWidget()
        left.setFixedWidth(470)
        parts = (self.streams, 1), Line("2  The experiment", size=14, bold=True), form, self.problem, caution
        left.setLayout(column(*parts, row(demo, None, self.start), spacing=8))
        self.setLayout(row(left, (self.check, 1), margin=12, spacing=18))
        self.setWindowTitle("Lumiloop")

        self.protocol.textChanged.connect(self._describe_protocol)
        for name in _REMEMBERED:
            if settings and (text := settings.value(name)):
                getattr(self, name).setText(str(text))
        if last and not last.demo:
            self.subject.setText(last.subject)
            self.session.setText(last.session)
        self._describe_protocol()
        self._timer = QTimer(self, interval=TICK_MILLISECONDS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def closeEvent(self, _: QCloseEvent) -> None:
        self._timer.stop()
        self.streams.stop()
        self.check.stop()

    def _tick(self) -> None:
        self.streams.refresh()
        self.check.refresh()
        self.start.setEnabled(self.streams.signal is not None)

    def _protocol_chosen(self) -> str | None:
        text = self.protocol.text().strip()
        return None if text in ("", NO_PROTOCOL) else text

    def _describe_protocol(self) -> None:
        try:
            protocol = load_protocol(self._protocol_chosen())
            self.about.setText(
                protocol.description[:300] or ("Gives light." if protocol.gives_light else "Gives no light.")
            )
        except (InputError, OSError) as error:
            self.about.setText(str(error)[:300])

    def _start(self) -> None:
        subject, session, folder = self.subject.text().strip(), self.session.text().strip(), self.folder.text().strip()
        try:
            load_protocol(self._protocol_chosen())
            stimulator_named(self.stimulator.text())
            if not (place := Path(os.path.expanduser(folder))).is_dir():  # noqa: PTH111
                raise InputError(f"There is no folder '{place}'.")
        except (InputError, DeviceError, OSError) as error:
            return self.problem.setText(str(error))
        ids = [f"{tag}-{re.sub(r'[^A-Za-z0-9]+', '', text)[:40]}" for tag, text in (("sub", subject), ("ses", session))]
        name = "_".join([*(each for each in ids if not each.endswith("-")), f"lumiloop-{datetime.now():%Y%m%d-%H%M%S}"])
        for key in _REMEMBERED if self._settings else ():
            self._settings.setValue(key, getattr(self, key).text())  # type: ignore[union-attr]
        stream, markers, auxiliary = self.streams.chosen()
        return self._leave(
            Choice(
                stream,
                markers,
                auxiliary,
                self._protocol_chosen(),
                self.stimulator.text(),
                subject,
                session,
                place / f"{name}.xdf",
            )
        )

    def _leave(self, choice: Choice) -> None:
        self.choice = choice
        if self._settings:
            self._settings.sync()
        self.close()

    def _browse_protocol(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Protocol", "", "Protocols (*.toml)")[0]:
            self.protocol.setText(path)

    def _browse_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Folder for the recording", self.folder.text()):
            self.folder.setText(path)
