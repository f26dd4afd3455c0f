import errno
import logging
import os
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files import xdf_chunks as xdf
from drivers.files.xdf_reader import XdfFile
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import DTYPES, StreamHeader


def header(format="float32", channels=2, rate=100.0, name="EEG"):
    return StreamHeader(name, "EEG", rate, format, tuple(Channel(f"c{i}") for i in range(channels)))


def by_hand(path, *chunks, **fields):
    start = xdf.encode_chunk(1, b"<info><version>1.0</version></info>")
    path.write_bytes(b"XDF:" + start + xdf.encode_chunk(2, header(**fields).xml().encode(), 1) + b"".join(chunks))
    return path


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A file's bytes, what each stream holds, and the file's size and sample counts after each flush."""
    path = tmp_path_factory.mktemp("xdf") / "session.xdf"
    values = np.random.default_rng(0).normal(size=(60, 2)).astype("f4")
    texts = np.array([[b"go"], [b""], [b"\xff\x00"], [b"x" * 300]], object)
    stamps = [5 + np.arange(60) / 100, 5 + np.arange(4) / 7]
    flushed = []
    with XdfWriter(path, {"signal": "EEG"}) as writer:
        signal, markers = writer.add_stream(header()), writer.add_stream(header("string", 1, 0, "Markers"))
        for i in range(4):
            writer.write_samples(signal, values[15 * i : 15 * i + 15], stamps[0][15 * i : 15 * i + 15])
            writer.write_samples(markers, texts[i : i + 1], stamps[1][i : i + 1])
            writer.write_offset(signal, 5.0 + i, 0.25)
            writer.flush()
            flushed.append((path.stat().st_size, [15 * i + 15, i + 1]))
    return path.read_bytes(), [values, texts], stamps, flushed


@pytest.mark.parametrize("format", DTYPES)
def test_every_bit_pattern_comes_back_from_both_readers_without_a_warning(tmp_path, caplog, format):
    dtype = np.dtype(DTYPES[format])
    values = np.frombuffer(np.random.default_rng(1).bytes(900 * dtype.itemsize), dtype).reshape(300, 3)
    stamps = 1000 + np.arange(300) / 100
    with XdfWriter(tmp_path / "a.xdf", {}) as writer:
        stream = writer.add_stream(header(format, 3))
        for start in range(0, 300, 6):
            writer.write_samples(stream, np.asfortranarray(values[start : start + 6]), stamps[start : start + 6])
            writer.flush()
        writer.write_offset(stream, 1000, 0.5)
    with caplog.at_level(logging.WARNING):
        (theirs,), _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)
    assert not caplog.records
    assert theirs["time_series"].tobytes() == values.tobytes()
    assert np.array_equal(theirs["time_stamps"], stamps + 0.5)
    assert theirs["footer"]["info"]["sample_count"] == ["300"]
    assert (tmp_path / "a.xdf").read_bytes().count(xdf.BOUNDARY_MARK) == 2
    (ours,) = XdfFile(tmp_path / "a.xdf").streams
    assert ours.read(0, 300).dtype == dtype
    assert ours.read(7, 1000).tobytes() == values[7:].tobytes()
    assert np.array_equal(ours.stamps(5, 19), stamps[5:19])
    assert ours.offsets.tolist() == [[1000, 0.5]]


def test_text_stays_text(tmp_path):
    details = {"note": "<script>]]> & =1+1 é\r\n<!DOCTYPE x>", "empty": ""}
    with XdfWriter(tmp_path / "a.xdf", details) as writer:
        writer.write_samples(writer.add_stream(header("string", 2, 0)), [["é]]>", b"\xff"]], [1.0])
    file = XdfFile(tmp_path / "a.xdf")
    assert file.details == details
    assert file.streams[0].read(0, 1).tolist() == [["é]]>".encode(), b"\xff"]]
    streams, head = pyxdf.load_xdf(tmp_path / "a.xdf", synchronize_clocks=False)
    assert head["info"]["lumiloop"][0]["note"] == [details["note"]]
    assert streams[0]["time_series"][0][0] == "é]]>"


def test_a_file_is_never_overwritten_and_a_missing_folder_is_named(tmp_path):
    (tmp_path / "a.xdf").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        XdfWriter(tmp_path / "a.xdf", {})
    assert (tmp_path / "a.xdf").read_text() == "precious"
    with pytest.raises(InputError, match=r"no folder .*absent"):
        XdfWriter(tmp_path / "absent" / "a.xdf", {})


@pytest.mark.parametrize(
    ("format", "samples", "stamps"),
    [
        ("float32", np.zeros((1, 2), "f8"), [0]),
        ("float32", np.zeros((1, 1), "f4"), [0]),
        ("float32", np.zeros((2, 2), "f4"), [0]),
        ("string", ["ab"], [0]),
        ("string", [["a", "b"], ["c"]], [0, 1]),
    ],
)
def test_samples_that_would_be_changed_are_refused_and_leave_no_trace(tmp_path, format, samples, stamps):
    with XdfWriter(tmp_path / "a.xdf", {}) as writer:
        stream = writer.add_stream(header(format))
        with pytest.raises(ValueError, match=r"takes|timestamps"):
            writer.write_samples(stream, samples, stamps)
    file = XdfFile(tmp_path / "a.xdf")
    assert (file.cut, file.streams[0].samples) == (False, 0)


def test_the_writer_copies_what_it_is_given(tmp_path):
    buffer = np.ones((3, 2), "f4")
    with XdfWriter(tmp_path / "a.xdf", {}) as writer:
        writer.write_samples(writer.add_stream(header()), buffer, [0, 1, 2])
        buffer[:] = 0
    assert XdfFile(tmp_path / "a.xdf").streams[0].read(0, 3).tolist() == [[1, 1]] * 3


FULL_DISK = """
import resource, sys
import numpy as np
from drivers.channels import Channel
from drivers.files.xdf_reader import XdfFile
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader

writer = XdfWriter(sys.argv[1], {})
stream = writer.add_stream(StreamHeader("EEG", "EEG", 100, "int32", (Channel("a"),)))
original = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (6_000_000, original[1]))
for block in np.arange(1_000_000, dtype="i4").reshape(100, -1):
    writer.write_samples(stream, block[:, None], block)
try:
    writer.close()
except OSError:
    file = XdfFile(sys.argv[1])
    print(file.unread_bytes, file.streams[0].samples, writer.pending_bytes)
resource.setrlimit(resource.RLIMIT_FSIZE, original)
writer.close()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to stand in for a full disk")
def test_a_write_that_fails_half_way_leaves_whole_chunks_and_loses_nothing(tmp_path):
    result = subprocess.run([sys.executable, "-c", FULL_DISK, tmp_path / "a.xdf"], capture_output=True, check=True)
    unread, saved, pending = map(int, result.stdout.split())
    assert unread == 0
    assert 0 < saved < 1_000_000
    assert pending >= (1_000_000 - saved) * 13
    file = XdfFile(tmp_path / "a.xdf")
    assert not file.cut
    assert np.array_equal(file.streams[0].read(0, 2_000_000)[:, 0], np.arange(1_000_000))


def test_what_failed_to_sync_is_written_again_once(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    with XdfWriter(tmp_path / "a.xdf", {}) as writer:
        stream = writer.add_stream(header("int16", 1))
        for i in range(4):
            writer.write_samples(stream, np.full((1, 1), i, "i2"), [i])
            with monkeypatch.context() as patch:
                patch.setattr(os, "fsync", fail)
                with pytest.raises(OSError, match="Input/output"):
                    writer.flush()
        writer.flush()
        assert writer.pending_bytes == 0
    assert XdfFile(tmp_path / "a.xdf").streams[0].read(0, 9).tolist() == [[0], [1], [2], [3]]


def test_a_file_cut_at_any_byte_gives_an_exact_prefix_with_all_that_was_flushed(tmp_path, session):
    content, values, stamps, flushed = session
    path = tmp_path / "cut.xdf"
    path.write_bytes(content)
    for size in range(len(content), 3, -1):
        os.truncate(path, size)
        file = XdfFile(path)
        assert file.cut == (size < len(content))
        for stream, sent, times in zip(file.streams, values, stamps, strict=False):
            assert np.array_equal(stream.read(0, 99), sent[: stream.samples])
            assert np.array_equal(stream.stamps(0, 99), times[: stream.samples])
        for end, counts in flushed:
            if end <= size:
                assert all(stream.samples >= count for stream, count in zip(file.streams, counts, strict=True))


def test_zeros_that_a_power_cut_left_in_the_last_chunk_are_not_samples(tmp_path, session):
    content, values, _, flushed = session
    end = flushed[1][0] + 150
    (tmp_path / "a.xdf").write_bytes(content[:end] + bytes(4096))
    file = XdfFile(tmp_path / "a.xdf")
    assert file.cut
    assert np.array_equal(file.streams[0].read(0, 99), values[0][:30])


@pytest.mark.parametrize("format", ["float32", "string"])
@pytest.mark.parametrize(
    "lie",
    [
        b"\x08" + struct.pack("<QHI", 1 << 40, 2, 2),
        b"\x08" + struct.pack("<QHI", (1 << 64) - 1, 3, 1),
        xdf.encode_chunk(3, xdf.encode_length(1 << 30) + bytes(17), 1),
        xdf.encode_chunk(3, xdf.encode_length(1) + bytes(9), 77),
        xdf.encode_chunk(3, b"\x01\x01\x00\x04\xff\xff\xff\x7f\x01\x00", 1),
        b"\x01\x02\x03\x00\x01\x00\x00\x00\x01\x00",
    ],
)
def test_a_chunk_that_lies_about_sizes_allocates_nothing(tmp_path, lie, format):
    path = by_hand(tmp_path / "a.xdf", lie, format=format, channels=3)
    tracemalloc.start()
    file = XdfFile(path)
    samples = file.streams[0].read(0, 1 << 62)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (file.cut, len(samples)) == (True, 0)
    assert peak < 1 << 20


def test_damaged_bytes_give_samples_or_a_clear_error(tmp_path, session):
    rng, refused = np.random.default_rng(2), 0
    for _ in range(300):
        content = np.frombuffer(session[0], np.uint8).copy()
        content[rng.integers(len(content), size=2)] = rng.choice([0, 1, 4, 8, 255, 57], 2)
        (tmp_path / "a.xdf").write_bytes(content)
        try:
            for stream in XdfFile(tmp_path / "a.xdf").streams:
                assert len(stream.read(0, 999)) == len(stream.corrected_stamps(0, 999)) == stream.samples <= 60
        except InputError as error:
            refused += 1
            assert "a.xdf" in str(error)
    assert 0 < refused < 300


@given(st.lists(st.lists(st.booleans(), max_size=5), min_size=1, max_size=6), st.integers(0, 20))
def test_timestamps_that_were_left_out_are_deduced_as_pyxdf_does(tmp_path_factory, chunks, start):
    encoded, index = [], 0
    for flags in chunks:
        content = xdf.encode_length(len(flags))
        for stamped in flags:
            index += 1
            content += (struct.pack("<Bd", 8, 3.0 * index) if stamped else b"\0") + struct.pack("<2h", index, -8)
        encoded.append(xdf.encode_chunk(3, content, 1))
    path = by_hand(tmp_path_factory.mktemp("xdf") / "a.xdf", *encoded, format="int16")
    (theirs,), _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    (ours,) = XdfFile(path).streams
    np.testing.assert_allclose(ours.stamps(start, 99), theirs["time_stamps"][start:], rtol=0, atol=1e-12)
    assert np.array_equal(ours.read(start, 99), theirs["time_series"][start:])


@pytest.mark.parametrize("name", ["minimal", "clock_resets", "empty_streams"])
def test_the_xdf_examples_read_as_in_pyxdf(data, name):
    path = data / "formats" / "xdf" / f"{name}.xdf"
    file = XdfFile(path)
    assert (file.cut, file.details) == (False, {})
    for ours, theirs in zip(file.streams, pyxdf.load_xdf(path, dejitter_timestamps=False)[0], strict=True):
        values = ours.read(0, ours.samples)
        if ours.header.format == "string":
            assert [[value.decode() for value in row] for row in values] == theirs["time_series"]
        else:
            assert np.array_equal(values, theirs["time_series"])
        pieces = [ours.corrected_stamps(start, start + 1000) for start in range(0, ours.samples + 1, 1000)]
        np.testing.assert_allclose(np.concatenate(pieces), theirs["time_stamps"], rtol=0, atol=1e-6)


def corrected(path, stamps, offsets):
    with XdfWriter(path, {}) as writer:
        stream = writer.add_stream(header(channels=1, rate=1))
        writer.write_samples(stream, np.zeros((len(stamps), 1), "f4"), stamps)
        for time, offset in offsets:
            writer.write_offset(stream, time, offset)
    return XdfFile(path).streams[0].corrected_stamps(0, len(stamps))


def test_drift_is_followed_and_outliers_are_not(tmp_path):
    times = np.arange(0.0, 600, 5)
    offsets = 12 + 4e-5 * times + np.random.default_rng(3).normal(0, 5e-5, len(times))
    offsets[[3, 50, 118]] += 0.3
    ours = corrected(tmp_path / "a.xdf", times, zip(times, offsets, strict=True))
    np.testing.assert_allclose(ours, times + 12 + 4e-5 * times, rtol=0, atol=5e-5)
    theirs = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)[0][0]["time_stamps"]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seconds", [10, 1000])
@pytest.mark.parametrize("restart", [50.0, 1.7e9])
def test_samples_keep_their_true_times_across_a_clock_reset(tmp_path, seconds, restart):
    true = np.concatenate([np.arange(seconds), seconds + 30 + np.arange(seconds)]) + 5000.0
    stamps = np.concatenate([100 + np.arange(seconds), restart + np.arange(seconds)])
    offsets = zip(stamps[::5], (true - stamps)[::5], strict=True)
    np.testing.assert_allclose(corrected(tmp_path / "a.xdf", stamps, offsets), true, rtol=0, atol=1e-5)
