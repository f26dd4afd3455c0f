import random
import re
from binascii import crc_hqx
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.stimulators import wire

# Promised for ever, and printed in docs/serial-protocol.md.
EXAMPLES = {
    "FA 01 01 3E 1F FB": wire.Hello(1),
    "FA 81 4C 55 4D 49 01 01 00 00 E4 77 FB": wire.Identity(b"LUMI", 1, 1, 0, 0),
    "FA 02 40 42 0F 00 58 E0 FB": wire.Heartbeat(1_000_000),
    "FA 82 40 42 0F 00 C4 45 0F 00 01 01 00 01 4C 2C FB": wire.State(1_000_000, 1_000_900, 1, 1, 0, 1),
    "FA 03 01 01 60 90 0F 00 40 0D 03 00 E8 03 0A 00 32 01 61 1C FB": wire.Start(
        1, 1, 1_020_000, 200_000, 1000, 10, 50, 1
    ),
    "FA 83 01 00 00 60 90 0F 00 8D 7E FB": wire.Onset(1, 0, 1_020_000),
    "FA 04 01 02 03 2F FB": wire.Stop(1, 2),
    "FA 04 01 FC DB 7D 19 FB": wire.Stop(1, 251),
}
byte = st.one_of(st.sampled_from([0xFA, 0xFB, 0xFC, 0xDA, 0xDB, 0xDC]), st.integers(0, 255))
word = st.lists(byte, min_size=4, max_size=4).map(lambda parts: int.from_bytes(bytes(parts)))
states = st.builds(wire.State, word, word, byte, byte, byte, byte)


def bitwise_crc(data):
    crc = 0xFFFF
    for value in data:
        crc ^= value << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


@pytest.mark.parametrize("frame", EXAMPLES)
def test_the_documented_frames_never_change(frame):
    assert wire.encode(EXAMPLES[frame]) == bytes.fromhex(frame)
    assert wire.FrameReader().feed(bytes.fromhex(frame)) == [EXAMPLES[frame]]
    assert frame in (Path(__file__).parents[2] / "docs" / "serial-protocol.md").read_text(encoding="utf-8")
    body = re.sub(rb"(?s)\xfc(.)", lambda escape: bytes([escape[1][0] ^ 0x20]), bytes.fromhex(frame)[1:-1])
    assert bitwise_crc(body[:-2]) == int.from_bytes(body[-2:])
    assert bitwise_crc(b"123456789") == 0x29B1


@given(st.lists(states), st.integers(1, 40))
def test_how_the_bytes_are_split_changes_nothing(messages, size):
    data, reader = b"".join(map(wire.encode, messages)), wire.FrameReader()
    assert [message for at in range(0, len(data), size) for message in reader.feed(data[at : at + size])] == messages
    assert reader.damaged == 0


def test_a_damaged_frame_is_dropped_and_counted_and_costs_no_other():
    rng, reader = random.Random(0), wire.FrameReader()
    for number in range(3000):
        good = wire.Onset(number % 256, number, rng.getrandbits(32))
        whole = wire.encode(wire.State(rng.getrandbits(32), rng.getrandbits(32), *rng.randbytes(4)))
        at = rng.randrange(1, len(whole))
        flipped = whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :]
        junk = bytes(rng.choices(b"\xfa\xfb\xfc\xda\x82", k=9))
        damaged = reader.damaged
        bad = rng.choice([whole[:at], whole[at:], flipped, junk, rng.randbytes(300)])
        assert reader.feed(bad + wire.encode(good)) == [good]
        assert reader.damaged > damaged


def test_new_messages_and_new_fields_from_later_firmware_are_passed_over():
    def frame(body):
        return b"\xfa" + body + crc_hqx(body, 0xFFFF).to_bytes(2) + b"\xfb"

    reader = wire.FrameReader()
    assert reader.feed(frame(b"\x90new") + frame(b"\x81LUMI\1\1\2\0more")) == [wire.Identity(b"LUMI", 1, 1, 2, 0)]
    assert reader.feed(frame(b"\x81LUMI")) == []
    assert reader.damaged == 0
