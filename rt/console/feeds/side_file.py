"""Notes made in review: a BIDS event table beside the recording. It is only ever added to."""

import csv
import io
import math
import os
from pathlib import Path

from drivers.errors import InputError
from drivers.files.recording import Annotation

from ...tables import inert

HEADING = "onset\tduration\ttrial_type"


class SideFile:
    """`unsaved` holds what could not be written, which is tried again with each `save`."""

    def __init__(self, recording: Path) -> None:
        self.path = recording.with_name(f"{recording.name}.notes.tsv")
        self.unsaved: list[Annotation] = []

    def read(self) -> list[Annotation]:
        try:
            heading, *lines = self.path.read_text(encoding="utf-8-sig").splitlines() or [HEADING]
            rows = [row for row in csv.reader(lines, delimiter="\t") if row]
            notes = [Annotation(float(onset), float(duration), _revived(text)) for onset, duration, text in rows]
            if heading != HEADING or not all(math.isfinite(note.onset + note.duration) for note in notes):
                raise ValueError
        except FileNotFoundError:
            return []
        except (ValueError, csv.Error):
            raise InputError(
                f"{self.path} is not a UTF-8 table of onset, duration and trial_type. It is kept: mend or move it."
            ) from None
        return notes

    def save(self, *notes: Annotation) -> str | None:
        """Why not, if they could not be saved."""
        self.unsaved += notes
        if not self.unsaved:
            return None
        try:
            with self.path.open("a+b", buffering=0) as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(max(0, size - 1))
                opening = f"{HEADING}\n" if not size else "" if file.read(1) == b"\n" else "\n"
                rows = (opening + self.unsaved_rows()).encode(errors="replace")
                if (written := file.write(rows)) < len(rows):
                    file.truncate(file.tell() - written)  # half a row would spoil the table
                    return f"Notes cannot be saved to {self.path}: the disk is full."
                os.fsync(file.fileno())
        except OSError as error:
            return f"Notes cannot be saved to {self.path}: {str(error.strerror).lower()}."
        self.unsaved = []
        return None

    def unsaved_rows(self) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [f"{note.onset:.4f}", f"{note.duration:.4f}", inert(" ".join(note.text.split()))] for note in self.unsaved
        )
        return text.getvalue()


def _revived(text: str) -> str:
    return text[1:] if text.startswith("'") and inert(text[1:]) == text else text
