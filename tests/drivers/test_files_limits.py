"""Past a limit comes a quick refusal, and what a header declares is never allocated."""

import os
import re
import struct
import tracemalloc
from contextlib import contextmanager

import h5py
import numpy as np
import pytest

from drivers import limits
from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files import xdf_chunks as xdf
from drivers.files.opening import open_recording
from drivers.files.text import read_text
from drivers.stream_header import StreamHeader
from tests.support.mat_files import save_brainvision, save_v7, save_v73
from tests.support.xdf_files import labrecorder_file


@contextmanager
def allocating_under(most):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()


def xdf_declaring(path, **fields):
    xml = StreamHeader("EEG", "EEG", 100, "float32", (Channel("O1"),)).xml()
    for tag, value in fields.items():
        xml = re.sub(f"(?<=<{tag}>)[^<]*", str(value), xml)
    path.write_bytes(xdf.MAGIC + xdf.encode_chunk(2, xml.encode(), 1))


def xdf_with_chunk(path, tag, size):
    xdf_declaring(path)
    with path.open("ab") as file:
        file.write(struct.pack("<BQHI", 8, size, tag, 2))
    os.truncate(path, size + 1000)  # sparse


def brainvision_declaring(path, old, new):
    save_brainvision(path, np.zeros((50, 2)))
    path.write_bytes(path.read_bytes().replace(old, new))


def mat_declaring(path, value):
    save_v7(path, {"x": value}, compress=False)
    data = bytearray(path.read_bytes())
    data[160:168] = struct.pack("<2i", 40_000, 40_000)
    path.write_bytes(data)


def v73_declaring(path):
    save_v73(path, {"fs": 100.0})
    with h5py.File(path, "r+") as file:
        file.create_dataset("x", (10**10, 2), "f8", chunks=(1000, 2))


def nested(depth):
    return {"s": nested(depth - 1)} if depth else 1.0


LIES = {
    "channels.xdf": (lambda path: xdf_declaring(path, channel_count=131072), "131072 channels; the limit is 16384"),
    "rate.xdf": (lambda path: xdf_declaring(path, nominal_srate=1e12), "the limit is 1000000"),
    "header.xdf": (lambda path: xdf_with_chunk(path, 2, limits.MOST_HEADER_BYTES + 7), "header of .* the limit"),
    "chunk.xdf": (lambda path: xdf_with_chunk(path, 3, limits.MOST_CHUNK_BYTES + 1), "chunk of .* the limit"),
    "channels.vhdr": (lambda path: brainvision_declaring(path, b"Channels=2", b"Channels=999999999"), "the limit"),
    "rate.vhdr": (lambda path: brainvision_declaring(path, b"Interval=2000", b"Interval=0.001"), "limits.*--rate"),
    "numbers.mat": (lambda path: mat_declaring(path, np.zeros((2, 2))), "sizes that they declare"),
    "cells.mat": (lambda path: mat_declaring(path, [1.0, 2.0]), "sizes that they declare"),
    "structs.mat": (lambda path: mat_declaring(path, {"a": 1.0}), "sizes that they declare"),
    "deep.mat": (lambda path: save_v7(path, nested(40)), "nested 32 deep"),
    "hdf5.mat": (v73_declaring, "more values than it holds"),
}


@pytest.mark.parametrize("name", LIES)
def test_a_lying_header_is_refused_and_allocates_nothing(tmp_path, name):
    write, cause = LIES[name]
    write(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)
    with allocating_under(1 << 19), pytest.raises(InputError):  # the second time, when the reader is loaded
        open_recording(tmp_path / name)


def test_a_stream_of_features_may_be_wider_than_a_signal():
    channels = tuple(Channel(f"c{index}") for index in range(limits.MOST_CHANNELS + 1))
    assert StreamHeader.parse(StreamHeader("f", "Features", 0, "double64", channels).xml()).channels == channels


def test_a_table_of_too_many_columns_names_the_option_that_turns_it(tmp_path):
    (tmp_path / "a.csv").write_text((",".join(["1.5"] * 20_000) + "\n") * 2)
    with pytest.raises(InputError, match=r"limit is 16384.*--samples-in columns"):
        open_recording(tmp_path / "a.csv", 100)


def test_a_huge_marker_is_shortened_with_a_note(tmp_path):
    marker = xdf.encode_strings([["é".encode() * limits.MOST_MARKER_BYTES]], np.array([1000.0]))
    (tmp_path / "a.xdf").write_bytes(labrecorder_file(1)[0] + xdf.encode_chunk(3, b"\1\1" + marker, 8))
    recording = open_recording(tmp_path / "a.xdf")
    assert recording.annotations[-1].text == "é" * (limits.MOST_MARKER_BYTES // 2)
    assert "shortened" in recording.notes[-1]


def test_endless_text_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.files.text.MOST_LINE_CHARACTERS", 1 << 19)
    monkeypatch.setattr("drivers.files.text.MOST_TEXT_CHARACTERS", 1 << 19)
    (tmp_path / "a.csv").write_bytes(b"1" * (1 << 23))
    for read in (read_text, open_recording):
        with allocating_under(1 << 22), pytest.raises(InputError, match="longer than the limit"):
            read(tmp_path / "a.csv")


def test_a_longer_table_costs_little_more_than_its_numbers(tmp_path):
    def peak(rows):
        (tmp_path / "a.csv").write_text("a,b,c,d,marker\n" + "12.345,-6.789,101.112,13.141,0\n" * rows)
        tracemalloc.start()
        assert open_recording(tmp_path / "a.csv", 100).samples == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(45_000) - peak(20_000) < 1.5 * 25_000 * 4 * 8
