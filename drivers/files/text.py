"""The one place that decodes files that people type or export."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ..limits import MOST_LINE_CHARACTERS, MOST_TEXT_CHARACTERS
from .access import FileError, opened

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western accents come singly or in pairs. Other scripts come in runs, or use bytes that Western text does not.
_NOT_WESTERN = re.compile(
    "(?=.{0,2}[\udca1-\udcff])[^\x00-\xa0\udc80-\udca0]{3}|[\udc81-\udc83\udc8d\udc8f\udc90\udc9d]"
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_BINARY = "it is binary, not a text file."
_PROBE_BYTES = 4096
_BLOCK_BYTES = 1 << 18


def read_text(path: str | Path, notes: list[str] | None = None) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252.

    A guess at the encoding adds a note to `notes`. With nowhere to put one, an unlikely guess is an error.
    """
    blocks, size = [], 0
    for block in _blocks(Path(path), notes):
        blocks.append(block)
        if (size := size + len(block)) > MOST_TEXT_CHARACTERS:
            raise FileError(Path(path), f"it is longer than the limit of {MOST_TEXT_CHARACTERS} characters.")
    return "".join(blocks)


def text_lines(path: Path, notes: list[str] | None = None) -> Iterator[str]:
    """The same text a line at a time, without line ends. If it ends in one, the last line is empty."""
    begun, size = [], 0
    for block in _blocks(path, [] if notes is None else notes):
        first, *others = block.split("\n")
        begun.append(first)
        if (size := size + len(first)) > MOST_LINE_CHARACTERS:
            raise FileError(path, f"it has a line longer than the limit of {MOST_LINE_CHARACTERS} characters.")
        if others:
            yield "".join(begun)
            begun, size = [others[-1]], len(others[-1])
            yield from others[:-1]
    yield "".join(begun)


def first_line(head: bytes) -> str:
    """The first line with anything on it, from a file's first bytes."""
    return head.decode(_wide_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n").partition("\n")[0]


def decode_legacy(data: bytes) -> str:
    """UTF-8 wherever it is that, and Windows-1252 (which covers Latin-1) for the other bytes."""
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def _blocks(path: Path, notes: list[str] | None) -> Iterator[str]:
    held, line, is_guess = "", 1, False
    for text, is_last in _decoded(path):
        # A block may end inside a line end. Ctrl-Z ends a DOS file, and zeros end one that a crash left.
        text = held + (text if held or line > 1 else text.lstrip("\ufeff"))
        body = text.rstrip("\x1a\0" if is_last else "\r\x1a\0")
        held = text[len(body) :][:_PROBE_BYTES]
        # A doubled carriage return comes from translating line ends twice.
        body = body.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not body.isascii() and (found := _UNDECODED.search(body)):
            if notes is None and _CONTROLS.search(body):  # EDF, for one, begins with a long header of text
                raise FileError(path, _BINARY)
            if notes is None and (foreign := _NOT_WESTERN.search(body)):
                where = line + body.count("\n", 0, foreign.start())
                raise FileError(path, f"line {where} is in a code page that cannot be told. Save the file as UTF-8.")
            if notes is not None and not is_guess:
                where = line + body.count("\n", 0, found.start())
                notes.append(
                    f"Line {where} is not UTF-8, so Windows-1252 was assumed. If text looks wrong, save it as UTF-8."
                )
            body, is_guess = body.translate(_WINDOWS_1252), True
        line += body.count("\n")
        yield body


def _decoded(path: Path) -> Iterator[tuple[str, bool]]:
    with opened(path) as file:
        head = file.read(_PROBE_BYTES)
        encoding = _wide_encoding(head)
        if _CONTROLS.search(head.decode(encoding or "latin-1", "replace").rstrip("\0") or head.decode("latin-1")[:1]):
            raise FileError(path, _BINARY)
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else "surrogateescape")
        file.seek(0)
        try:
            while data := file.read(_BLOCK_BYTES):
                yield decoder.decode(data), False
            yield decoder.decode(b"", final=True), True
        except UnicodeError:
            raise FileError(path, f"its {str(encoding).upper()} text is cut or damaged.") from None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every second byte of ASCII text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
