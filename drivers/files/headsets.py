"""Tables that a headset's own program writes: which columns are EEG, and in what unit."""

import re

from ..channels import MICROVOLTS, electrode
from .column_roles import Column, Role

_MUSE = {"tp9", "af7", "af8", "tp10"}
_MOST_MUSE_COLUMNS = 7
"""A larger cap has these sites too, and may be in any unit."""
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
"""By the number of columns: OpenBCI's Ganglion, Cyton, and Cyton with Daisy."""


def is_muse_monitor(columns: list[Column]) -> bool:
    return {"raw_tp9", "alpha_tp9"} <= {column.name.casefold() for column in columns}


def apply_muse_layout(columns: list[Column]) -> None:
    signals = [column for column in columns if column.role is Role.SIGNAL]
    if is_muse_monitor(columns):  # It puts band powers and contact quality beside the EEG.
        for column in signals:
            if not column.name.casefold().startswith(("raw_", "aux_")):
                column.role = Role.OTHER
    elif len(signals) > _MOST_MUSE_COLUMNS or not {column.name.casefold() for column in signals} >= _MUSE:
        return
    for column in signals:
        if electrode(column.name) in _MUSE or "aux" in column.name.casefold():
            column.unit = column.unit or MICROVOLTS


def apply_brainflow_layout(columns: list[Column], first_row: list[str]) -> bool:
    """BrainFlow writes no header: a counter, the EEG, other values, Unix time and a marker. True if it fits."""
    count = _BRAINFLOW_CHANNELS.get(len(first_row))
    if not count or len(columns) != len(first_row) or any(column.name for column in columns):
        return False
    if not re.fullmatch(r"\d{1,3}[.,]0{6} 1\d{9}[.,]\d{6}", f"{first_row[0]} {first_row[-2]}"):
        return False
    for column in columns:
        column.role = Role.OTHER
    for number, column in enumerate(columns[1 : 1 + count]):
        column.name, column.unit, column.role = f"EXG Channel {number}", MICROVOLTS, Role.SIGNAL
    columns[-2].name, columns[-2].role, columns[-1].role = "Timestamp", Role.TIME, Role.MARKER
    return True
