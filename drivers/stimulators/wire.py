"""The LED firmware's frames and messages. docs/serial-protocol.md is the reference."""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

PROTOCOL = 1
BAUD = 115_200
BYTE_SECONDS = 10 / BAUD
TICK = 100e-6
WRAP = 2**32
MAGIC = b"LUMI"
REPLY, BUTTON_OPEN = 1, 2


class Cause(IntEnum):
    """Why the device's epoch last changed."""

    BOOTED = 0
    GREETED = 1
    STOP_BUTTON = 2
    NO_HEARTBEAT = 3
    OUT_OF_LIMITS = 4
    TOO_LATE = 5
    TOO_EARLY = 6
    QUEUE_FULL = 7
    LOST_COMMAND = 8
    TOO_MUCH_LIGHT = 9


class Hello(NamedTuple):
    protocol: int


class Heartbeat(NamedTuple):
    sent: int


class Start(NamedTuple):
    epoch: int
    serial: int
    at: int
    period: int
    width: int
    pulses: int
    level: int
    colours: int


class Stop(NamedTuple):
    epoch: int
    serial: int


class Identity(NamedTuple):
    magic: bytes
    protocol: int
    major: int
    minor: int
    patch: int


class State(NamedTuple):
    echo: int
    time: int
    epoch: int
    cause: int
    accepted: int
    flags: int


class Onset(NamedTuple):
    serial: int
    pulse: int
    time: int


Message = Hello | Heartbeat | Start | Stop | Identity | State | Onset

_LAYOUTS: dict[type[Message], tuple[int, struct.Struct]] = {
    Hello: (0x01, struct.Struct("<B")),
    Heartbeat: (0x02, struct.Struct("<I")),
    Start: (0x03, struct.Struct("<BBIIHHBB")),
    Stop: (0x04, struct.Struct("<BB")),
    Identity: (0x81, struct.Struct("<4sBBBB")),
    State: (0x82, struct.Struct("<IIBBBB")),
    Onset: (0x83, struct.Struct("<BHI")),
}
_BY_TYPE = {code: (message, layout) for message, (code, layout) in _LAYOUTS.items()}
_OPEN, _CLOSE = b"\xfa", b"\xfb"
_ESCAPES = ((b"\xfc", b"\xfc\xdc"), (_OPEN, b"\xfc\xda"), (_CLOSE, b"\xfc\xdb"))
_BAD_ESCAPE = re.compile(rb"\xfc(?![\xda-\xdc])")
_CRC_SEED = 0xFFFF
_LONGEST_FRAME = 128


def encode(message: Message) -> bytes:
    code, layout = _LAYOUTS[type(message)]
    body = bytes([code]) + layout.pack(*message)
    body += crc_hqx(body, _CRC_SEED).to_bytes(2, "big")
    for plain, escaped in _ESCAPES:
        body = body.replace(plain, escaped)
    return _OPEN + body + _CLOSE


class FrameReader:
    """Finds the messages in a stream of bytes, however it is split or damaged."""

    def __init__(self) -> None:
        self.damaged = 0
        self._tail = b""

    def feed(self, data: bytes) -> list[Message]:
        *pieces, tail = (self._tail + data).split(_CLOSE)
        self._tail = tail[-_LONGEST_FRAME:]
        return [message for piece in pieces if (message := self._decode(piece)) is not None]

    def _decode(self, piece: bytes) -> Message | None:
        before, opened, body = piece[-_LONGEST_FRAME:].rpartition(_OPEN)
        well_escaped = not _BAD_ESCAPE.search(body)
        for plain, escaped in reversed(_ESCAPES):
            body = body.replace(escaped, plain)
        whole = opened and well_escaped and len(body) >= 3 and crc_hqx(body, _CRC_SEED) == 0
        self.damaged += bool(before or not whole)
        if not whole or body[0] not in _BY_TYPE:
            return None
        message, layout = _BY_TYPE[body[0]]
        # Later firmware may add fields at the end.
        return message(*layout.unpack_from(body, 1)) if len(body) >= layout.size + 3 else None
