"""Saving the notes made in review. Their table is only ever added to."""

import csv
import io
import os
from pathlib import Path

from drivers.files.recording import Annotation

from ...review_notes import HEADING, notes_path, read_review_notes
from ...tables import inert


class SideFile:
    """`unsaved` holds what could not be written, which is tried again with each `save`."""

    def __init__(self, recording: Path) -> None:
        self._recording, self.path = recording, notes_path(recording)
        self.unsaved: list[Annotation] = []

    def read(self) -> list[Annotation]:
        return read_review_notes(self._recording)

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
