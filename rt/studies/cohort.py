"""The files of a study: named one by one, or in a table."""

from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.files.keyed_table import read_rows

from .plan import Entry, Study
from .settings import PER_FILE, from_text


def entries_of(study: Study, files: Sequence[Path], events: Sequence[Path]) -> list[Entry]:
    """Each file is a subject. `events` holds no table, one for all files, or one for each."""
    stems = [path.stem for path in files]
    entries = [Entry(path, path.stem if stems.count(path.stem) == 1 else _long_name(path, files)) for path in files]
    _refuse_repeats(entries, "")
    if len(events) == len(entries):
        entries = [Entry(entry.path, entry.subject, table) for entry, table in zip(entries, events, strict=True)]
        return study.arrange(entries) if study.arrange else entries
    entries = study.arrange(entries) if study.arrange else entries
    if len(events) not in (0, 1, len(entries)):
        raise InputError(
            f"There are {len(events)} event tables for {len(entries)} recordings. "
            "Give one for all, one for each in the same order, or a cohort table."
        )
    tables = list(events) * len(entries) if len(events) == 1 else events
    if not tables:
        return entries
    return [Entry(one.path, one.subject, table, one.settings) for one, table in zip(entries, tables, strict=True)]


def read_cohort(study: Study, path: Path, events: Path | None = None) -> list[Entry]:
    """Paths count from the table's folder. `events` serves the rows that name no event table."""
    keys = list(dict.fromkeys([*PER_FILE, *study.per_file]))
    entries = []
    rows = read_rows(path, ("file",), ("subject", "events", *keys), refuse_near_misses=True)
    for number, row in enumerate(rows, 1):
        if not row["file"]:
            raise InputError(f"Row {number} of {path} names no file.")
        file = _located(row["file"], path.parent)
        table = _located(row["events"], path.parent) if row.get("events") else events
        settings = {key: from_text(study.settings, key, row[key], path.parent) for key in keys if row.get(key)}
        entries.append(Entry(file, row.get("subject") or row["file"].removesuffix(file.suffix), table, settings))
    if not entries:
        raise InputError(f"{path} lists no recordings.")
    _refuse_repeats(entries, f" in {path}")
    return entries


def labels_of(entries: Sequence[Entry]) -> list[str]:
    """A distinct name for each entry: its subject, if that is enough."""
    subjects = [entry.subject for entry in entries]
    labels = [f"{e.subject} ({e.path.stem})" if subjects.count(e.subject) > 1 else e.subject for e in entries]
    return [
        f"{label} #{labels[: index + 1].count(label)}" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]


def _located(text: str, folder: Path) -> Path:
    path = folder / Path(text).expanduser()
    return path if path.exists() else folder / Path(text.replace("\\", "/")).expanduser()  # a table made on Windows


def _long_name(path: Path, files: Sequence[Path]) -> str:
    """As much of the path's end as tells it from the others."""
    parts, others = path.absolute().parts, [other.absolute().parts for other in files if other != path]
    depth = next((n for n in range(1, len(parts)) if all(other[-n:] != parts[-n:] for other in others)), len(parts))
    return "/".join(parts[-depth:])


def _refuse_repeats(entries: Sequence[Entry], where: str) -> None:
    seen = set()
    for entry in entries:
        key = entry.path.resolve(), entry.events, repr(entry.settings)
        if key in seen:
            raise InputError(f"'{entry.path}' is named twice{where}, and would count twice in the statistics.")
        seen.add(key)
