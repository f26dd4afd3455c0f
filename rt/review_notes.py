"""Reading the notes made in review, which lie in a BIDS event table beside the recording."""

import csv
import math
import os
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.files.recording import Annotation

HEADING = "onset\tduration\ttrial_type"


def notes_path(recording: str | os.PathLike[str]) -> Path:
    path = Path(recording)
    return path.with_name(f"{path.name}.notes.tsv")


def read_review_notes(recording: str | os.PathLike[str]) -> list[Annotation]:
    """In the order in which they were made; none if there is no such table. A span has a duration."""
    path = notes_path(recording)
    if not os.path.lexists(path):
        return []
    try:
        heading, *lines = path.read_text(encoding="utf-8-sig").splitlines() or [HEADING]
        rows = [row for row in csv.reader(lines, delimiter="\t") if row]
        notes = [Annotation(float(onset), float(duration), _revived(text)) for onset, duration, text in rows]
        if heading != HEADING or not all(math.isfinite(n.onset + n.duration) and n.duration >= 0 for n in notes):
            raise ValueError
    except OSError as error:
        raise InputError(f"{path} cannot be read: {str(error.strerror).lower()}. Mend or move it.") from None
    except (ValueError, csv.Error):
        raise InputError(
            f"{path} is not a UTF-8 table of onset, duration and trial_type. It is kept: mend or move it."
        ) from None
    return notes


def taken_in(recording: str | os.PathLike[str], notes: Sequence[Annotation]) -> list[str]:
    """What to tell the user, if there are any."""
    return [f"{len(notes)} note(s) or span(s) made in review were read from {notes_path(recording).name}."] * bool(
        notes
    )


def _revived(text: str) -> str:
    if not text.startswith("'"):
        return text
    from .tables import inert  # slow to load, and `info` seldom needs it

    return text[1:] if inert(text[1:]) == text else text
