"""How the run itself is doing."""

from PySide6.QtWidgets import QFormLayout, QWidget

from processing.quality import GOOD

from .. import theme
from ..axes import clock_text
from ..widgets import Line, column, label, number, scrolling
from .base import Desk, Panel
from .quality import quality_summary

LOW_DISK_BYTES = 2e9
HIGH_DOSE_SHARE = 0.9
_ROWS = ("Block", "Time left", "Dose", "Channels", "Rate", "Gaps", "Loop", "Data age", "Skipped", "Disk", "Remarks")

Reading = tuple[str, bool]
"""The words, and whether they call for attention."""


class HealthPanel(Panel):
    title, place = "Health", ("right", 2)

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.values = {name: Line() for name in _ROWS}
        content = QWidget()
        self._form = QFormLayout(content, verticalSpacing=0, horizontalSpacing=8)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._form.setContentsMargins(5, 3, 3, 3)
        for name, line in self.values.items():
            self._form.addRow(label(name, theme.DIM), line)
        self.arrange(column(scrolling(content)))

    def obstacle(self) -> str | None:
        return None

    def refresh(self) -> None:
        readings = self._of_protocol() | self._of_signal() | self._of_loop()
        if notes := self.model.layout.notes:
            readings["Remarks"] = f"{len(notes)}: see Events", False
        for name, line in self.values.items():
            text, worrying = readings.get(name, ("–", False))
            line.say(f"▲ {text}" if worrying else text, theme.ORANGE if worrying else theme.TEXT)
            self._form.setRowVisible(line, name in readings)

    def _of_protocol(self) -> dict[str, Reading]:
        layout, status = self.model.layout, self.model.status
        if not layout.protocol:
            return {}
        block = (
            "hidden (blind)"
            if layout.blind
            else status.block or ("–" if status.begun or self.desk.feed.seeks else "starts when armed")
        )
        left = [(status.block_left, "of block"), (status.protocol_left, "in all")]
        times = ", ".join(f"{clock_text(seconds)} {what}" for seconds, what in left if seconds is not None)
        dose = ("hidden (blind)" if layout.gives_light else "no light", False)
        if layout.gives_light and status.dose is not None:
            text = f"{status.dose:.3g} of {layout.max_dose:g} s, {status.flashes} flash{'es' * (status.flashes != 1)}"
            dose = text, status.dose > HIGH_DOSE_SHARE * layout.max_dose
        timed = {"Time left": (times or "not fixed", False)} if times or not self.desk.feed.seeks else {}
        return {"Block": (block, False), "Dose": dose, **timed}

    def _of_signal(self) -> dict[str, Reading]:
        status, declared, verdicts = self.model.status, self.model.layout.source_rate, self.model.verdicts
        rate = (f"{declared:g} Hz declared", False)
        if measured := status.measured_rate:
            rate = f"{measured:.1f} of {declared:g} Hz", abs(measured / declared - 1) > 0.02
        lost = sum(gap.stop - gap.start for gap in self.model.log.gaps if gap.start <= self.model.now)
        return {
            "Channels": (quality_summary(verdicts) or "–", any(verdict != GOOD for verdict in verdicts.values())),
            "Rate": rate,
            "Gaps": (f"{status.gaps}" + f" ({lost:.3g} s lost)" * bool(lost), status.gaps > 0),
        }

    def _of_loop(self) -> dict[str, Reading]:
        status, readings = self.model.status, {}
        if status.loop_median is not None and status.loop_slowest is not None:
            median, slowest = (number(1000 * seconds, "ms", 2) for seconds in (status.loop_median, status.loop_slowest))
            readings["Loop"] = f"{median}, slowest {slowest}", False
        if status.data_age is not None:
            readings["Data age"] = number(1000 * status.data_age, "ms", 2), False
        if self.model.layout.protocol:
            readings["Skipped"] = f"{status.skipped} slow hops", status.skipped > 0
        if status.free_bytes is not None:
            readings["Disk"] = f"{status.free_bytes / 1e9:.1f} GB free", status.free_bytes < LOW_DISK_BYTES
        return readings
