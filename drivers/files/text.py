"""The one place that decodes files that people type or export."""

import codecs
import re
from pathlib import Path

from .access import FileError, opened

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PROBE_BYTES = 4096


def read_text(path: str | Path) -> str:
    """A file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252."""
    return read_text_noting(Path(path))[0]


def read_text_noting(path: Path) -> tuple[str, list[str]]:
    """The text, and a note for the user if its encoding had to be guessed."""
    with opened(path) as file:
        head = file.read(_PROBE_BYTES)
        encoding = _wide_encoding(head)
        if _CONTROLS.search(head.decode(encoding or "latin-1", "replace")):
            raise FileError(path, "it is not a text file.")
        data = head + file.read()
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FileError(path, f"its {encoding.upper()} text is cut or damaged at byte {error.start}.") from None
        text = decode_legacy(data.removeprefix(codecs.BOM_UTF8))
        line = data.count(b"\n", 0, error.start) + 1
        notes.append(f"Line {line} is not UTF-8, so Windows-1252 was assumed. If text looks wrong, save it as UTF-8.")
    # Ctrl-Z ends a DOS file. A doubled carriage return comes from translating line ends twice.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def decode_legacy(data: bytes) -> str:
    """UTF-8 wherever it is that, and Windows-1252 (which covers Latin-1) for the other bytes."""
    text = data.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every second byte of ASCII text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
