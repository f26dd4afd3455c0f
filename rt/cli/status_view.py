"""A run's status as a few lines of text."""

from collections import Counter

import numpy as np
from rich.text import Text

from processing.feature import Floats
from processing.quality import GOOD, VERDICTS
from processing.sleep_calibration import STATES

from ..feature_table import FeatureTable
from ..live.broadcast import Layout, Status
from .output import clock_time, counted, plain

_HEADLINE_FEATURES = ("alpha_percent", "theta_percent", "dfa_theta", "d2")


def light_state(layout: Layout, status: Status) -> tuple[str, str]:
    """The words, and their style."""
    if not layout.gives_light:
        return "monitoring only", "dim"
    if not status.armed:
        return "DISARMED" + f" ({status.disarmed_by})" * bool(status.disarmed_by), "bold"
    return "ARMED" + (", blind" if layout.blind else ", LIGHT ON" * bool(status.lit)), "bold yellow"


def latest_features(layout: Layout, status: Status, row: Floats | None) -> str:
    table = FeatureTable(layout.columns)
    ruled = [part.channels[0] for rule in status.rules for part in rule.thresholds]
    channel = [*ruled, *layout.channels][0]
    names = [name for name in _HEADLINE_FEATURES if name in table.columns] or list(table.columns)[:4]
    shown = []
    for name in names:
        if channel in (channels := table.columns[name].channels):
            values = table.series(row[None], name)[1] if row is not None else np.empty((0, 0))
            value = values[0][channels.index(channel)] if len(values) else np.nan
            shown.append(f"{name} {value:.3g}" if np.isfinite(value) else f"{name} –")
    parts = [f"{channel}: {', '.join(shown)}"] * bool(shown)
    for name in ("sleep_state", "breath_rate"):
        if row is not None and name in table.columns and np.isfinite(values := table.series(row[None], name)[1]).any():
            parts.append(STATES[int(values[0, 0])] if name == "sleep_state" else f"{values[0, 0]:.0f} breaths a minute")
    return " · ".join(parts)


def status_lines(layout: Layout, status: Status, row: Floats | None) -> list[Text]:
    state, style = light_state(layout, status)
    source = f"{layout.stream}{' (SIMULATED)' * layout.simulated}"
    saving = f"recording to {layout.path}" if status.recording else "NOT RECORDING"
    lines = [(f"{clock_time(status.time)}  {source} · {layout.protocol} · {saving}", "bold")]
    light = [state]
    if layout.gives_light and status.dose is not None:
        light.append(f"{counted(status.flashes or 0, 'flash')} · dose {status.dose:.3g} of {layout.max_dose:g} s")
    if not status.begun:
        light.append("the blocks start " + ("after 5 s of signal" if status.armed else "when armed"))
    if status.block and status.block_left is not None:
        light.append(f"{status.block}, {clock_time(status.block_left)} left")
    if status.protocol_left is not None:
        light.append(f"{clock_time(status.protocol_left)} to the end")
    lines.append((" · ".join(light), style))
    lines.append((latest_features(layout, status, row), ""))
    lines += [(f"{rule.name}: {rule.obstacle or 'ready'}", "") for rule in status.rules]
    lines.append((_health(layout, status), "dim"))
    lines += [(f"ALARM: {alarm}", "bold reverse") for alarm in status.alarms]
    return [Text(plain(text), style) for text, style in lines if text]


def _health(layout: Layout, status: Status) -> str:
    verdicts = Counter(status.verdicts)
    parts = [f"{verdicts.pop(GOOD, 0)} of {len(layout.source_channels)} channels good"]
    parts += [f"{count} {VERDICTS[verdict]}" for verdict, count in sorted(verdicts.items())]
    if status.measured_rate:
        parts.append(f"{status.measured_rate:.1f} Hz")
    parts.append(counted(status.gaps, "gap"))
    if status.loop_median is not None:
        parts.append(f"loop {1000 * status.loop_median:.2f} ms")
    if status.skipped:
        parts.append(f"{status.skipped} hops skipped")
    if status.free_bytes is not None:
        parts.append(f"{status.free_bytes / 1e9:.1f} GB free")
    return " · ".join(parts)
