"""The launcher's streams in sight. Listing them connects to none."""

import threading

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidgetItem, QWidget

from drivers.errors import DeviceError
from drivers.lsl.discovery import FIREWALL_ADVICE, Sighting, streams_in_sight

from . import theme
from .widgets import Line, column, label, plain_list

ROUNDS_REMEMBERED = 3  # one lost answer must not make a line blink
_UID = Qt.ItemDataRole.UserRole


class StreamLists(QWidget):
    picked = Signal(object)
    """With the signal's Sighting, or None once that is out of sight."""

    def __init__(self) -> None:
        super().__init__()
        self.signals, self.others, self._advice = plain_list(), plain_list(), label(colour=theme.DIM, wrap=True)
        for each in (self.signals, self.others):
            each.setStyleSheet(f"QListView {{ background: {theme.BACK}; }} QListView::item {{ padding: 3px; }}")
            each.setMinimumHeight(50)
        self.signals.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.signals.itemSelectionChanged.connect(self._pick)
        self.others.setSelectionMode(self.others.SelectionMode.NoSelection)
        heading, also = Line("1  The signal", size=14, bold=True), label("Record these too:", theme.DIM)
        self.setLayout(column(heading, self._advice, (self.signals, 3), also, (self.others, 2), spacing=4))
        self.signal: Sighting | None = None
        self._seen: dict[str, Sighting] = {}
        self._listed: dict[str, Sighting] = {}
        self._problem = "Looking for LSL streams…"
        self._stop = threading.Event()
        self.thread_of_search = threading.Thread(target=self._search, name="stream search", daemon=True)
        self.thread_of_search.start()

    def stop(self) -> None:
        self._stop.set()

    def refresh(self) -> None:
        seen = self._seen
        gone, new = self._listed.keys() - seen.keys(), [each for uid, each in seen.items() if uid not in self._listed]
        self._listed = seen
        if self.signal and self.signal.uid in gone:
            self.signals.setCurrentRow(-1)  # or Qt would select its neighbour, which the user did not pick
        for widget in (self.signals, self.others) if gone else ():
            for place in reversed(range(widget.count())):
                if widget.item(place).data(_UID) in gone:
                    widget.takeItem(place)
        for sighting in new:
            if sighting.is_signal:
                self.signals.addItem(_item(sighting))
            self.others.addItem(item := _item(sighting))
            item.setCheckState(Qt.CheckState.Unchecked)
        self._advice.setText("Pick the EEG or LFP stream." if self.signals.count() else self._problem)

    def chosen(self) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
        """The names of the signal, the marker streams and the auxiliary streams."""
        assert self.signal
        items = (self.others.item(place) for place in range(self.others.count()))
        ticked = [
            self._listed[i.data(_UID)] for i in items if i.checkState() == Qt.CheckState.Checked and not i.isHidden()
        ]
        markers = [each for each in ticked if not each.is_signal or "marker" in each.type.lower()]
        auxiliary = [each for each in ticked if each not in markers]
        return self._name(self.signal), tuple(map(self._name, markers)), tuple(map(self._name, auxiliary))

    def _name(self, wanted: Sighting) -> str:
        names = [wanted.name, f"{wanted.name}@{wanted.host}", f"{wanted.name}@{wanted.source_id}"]
        return next((n for n in names if sum(each.answers_to(n) for each in self._listed.values()) == 1), wanted.name)

    def _pick(self) -> None:
        self.signal = next((self._listed.get(item.data(_UID)) for item in self.signals.selectedItems()), None)
        for item in map(self.others.item, range(self.others.count())):
            item.setHidden(bool(self.signal and item.data(_UID) == self.signal.uid))
        self.picked.emit(self.signal)

    def _search(self) -> None:
        rounds: list[list[Sighting]] = []
        try:
            while not self._stop.is_set():
                rounds = [*rounds, streams_in_sight()][-ROUNDS_REMEMBERED:]
                self._seen = {s.uid: s for found in rounds for s in found if not s.name.startswith("lumiloop.")}
                self._problem = f"No signal is in sight yet. Start the amplifier's LSL program. {FIREWALL_ADVICE}"
        except DeviceError as error:
            self._problem = str(error)


def _item(sighting: Sighting) -> QListWidgetItem:
    facts = ", ".join(filter(None, [sighting.type, f"{sighting.channels} ch", sighting.rate_text, sighting.host]))
    item = QListWidgetItem(f"{sighting.name}{' (SIMULATED)' * sighting.simulated}  ·  {facts}")
    item.setData(_UID, sighting.uid)
    return item
