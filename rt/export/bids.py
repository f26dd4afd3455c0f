"""One recording in a BIDS dataset, as BrainVision files with their sidecars."""

import json
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.export.brainvision import write_brainvision
from drivers.files.new_files import refuse_existing

from ..session import program_version
from .content import Content
from .text import cell, write_events, write_tsv

BIDS_VERSION = "1.10.0"

_DESCRIPTION = "dataset_description.json"
_TYPES = {"eeg": "EEG", "eog": "EOG", "ecg": "ECG", "emg": "EMG", "resp": "RESP", "stim": "TRIG", "misc": "MISC"}
_COUNTS = {"EEG": "EEG", "EOG": "EOG", "ECG": "ECG", "EMG": "EMG", "TRIG": "Trigger", "MISC": "MISC"}
_EVENT_COLUMNS = {
    "trial_type": {
        "Description": "A marker's text; or note/TEXT, block/NAME, flash/SOURCE, sham/SOURCE, refused/SOURCE, "
        "pulse (light reported by the stimulator), arm, disarm, abnormal, threshold, failure or BAD_gap."
    },
    "sample": {"Description": "The nearest sample, counted from 0."},
    "detail": {"Description": "The event in words."},
}
_README = """Recordings exported by Lumiloop.

The samples are as Lumiloop received them: it has applied no filter or reference. Those that were lost are NaN, and
each such stretch is a BAD_gap event. Before sharing, add the authors, the licence, the participants, and the
reference and hardware of each recording.
"""


@dataclass(frozen=True)
class Labels:
    """None takes the session's own."""

    subject: str | None = None
    session: str | None = None
    task: str | None = None


def stem_in(root: Path, content: Content, given: Labels) -> Path:
    """The recording's place in the dataset, which is checked to be free, up to the last `_` of its files' names."""
    if root.exists() and not (root / _DESCRIPTION).is_file() and not (root.is_dir() and not any(root.iterdir())):
        raise InputError(f"'{root}' exists and is no BIDS dataset. Name a new folder, or a dataset to add to.")
    own, protocol = (content.session.details, content.session.protocol.name) if content.session else ({}, "")
    subject = _label("subject", given.subject, own.get("subject", "")) or "01"
    session = _label("session", given.session, own.get("session", ""))
    folders = [f"sub-{subject}", *[f"ses-{session}"] * bool(session)]
    stem = Path(*folders, "eeg", "_".join([*folders, f"task-{_label('task', given.task, protocol) or 'recording'}"]))
    try:
        refuse_existing((root / stem).parent.glob(f"{stem.name}_e[ev]*"))
    except InputError as error:
        raise InputError(f"{str(error).rpartition('. ')[0]}. Give another --subject, --session or --task.") from None
    return stem


def write_bids(staging: Path, root: Path, stem: Path, content: Content) -> list[str]:
    """Writes into `staging` whatever `root` is to gain."""
    (staging / stem).parent.mkdir(parents=True)

    def named(ending: str) -> Path:
        return staging / stem.with_name(f"{stem.name}_{ending}")

    # Readers match the channels' table to the recording by name. A start time could identify the subject.
    channels = tuple(replace(channel, name=cell(channel.name)) for channel in content.signal.channels)
    notes = write_brainvision(named("eeg.vhdr"), replace(content.signal, channels=channels, started=None))
    rows = [(channel.name, _TYPES[channel.measures], channel.unit) for channel in channels]
    write_tsv(named("channels.tsv"), ("name", "type", "units"), rows)
    _write_json(named("eeg.json"), _sidecar(content, stem.name.partition("task-")[2]))
    if content.marks:
        write_events(named("events.tsv"), content)
        _write_json(named("events.json"), _EVENT_COLUMNS)
    if not (root / _DESCRIPTION).exists():
        made_by = [{"Name": "Lumiloop", "Version": program_version()}]
        description = {"Name": root.absolute().name, "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"}
        _write_json(staging / _DESCRIPTION, {**description, "GeneratedBy": made_by})
        (staging / "README").write_text(_README, "utf-8")
    elif (root / "participants.tsv").exists() and not (root / stem.parts[0]).exists():
        notes.append(f"Make sure that participants.tsv lists {stem.parts[0]}: no existing file is changed.")
    return notes


def _label(option: str, given: str | None, own: str) -> str:
    if given is not None and not re.fullmatch(r"[A-Za-z0-9]+", given):
        raise InputError(f"A BIDS label is letters and digits only, which --{option} '{given}' is not.")
    own = re.sub(r"(?i)^(sub|ses)-", "", own)
    return given or re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", own))[:40]


def _sidecar(content: Content, task: str) -> dict[str, Any]:
    signal, protocol = content.signal, content.session.protocol if content.session else None
    counts = Counter(_TYPES[channel.measures] for channel in signal.channels)
    description = (protocol.description if protocol else "") + " The subject was SIMULATED." * signal.simulated
    return {
        "TaskName": task,
        **({"TaskDescription": description.strip()} if description else {}),
        "SamplingFrequency": signal.rate,
        "RecordingDuration": (signal.samples - 1) / signal.rate,
        "RecordingType": "continuous",
        "EEGReference": "n/a",
        "PowerLineFrequency": (protocol and protocol.input.notch) or "n/a",
        "SoftwareFilters": "n/a",
        **{f"{name}ChannelCount": counts[kind] for kind, name in _COUNTS.items()},
    }


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", "utf-8")
