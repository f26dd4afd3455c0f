import os

import numpy as np
import pytest

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader


def stream(name, type="EEG", rate=100, rows=None, format="float32", offset=0.0, **fields):
    """A stream whose first sample is at 10 s on the recorder's clock, and the rest `rate` or 1 Hz apart."""
    rows = np.zeros((200, 1), "f4") if rows is None else rows
    channels = tuple(Channel(f"{name}{i}", "microvolts") for i in range(len(rows[0])))
    return StreamHeader(name, type, rate, format, channels, **fields), rows, offset


@pytest.fixture
def write(tmp_path):
    def write(*streams, **details):
        with XdfWriter(tmp_path / "a.xdf", details) as writer:
            for header, rows, offset in streams:
                number = writer.add_stream(header)
                writer.write_samples(number, rows, 10 - offset + np.arange(len(rows)) / (header.rate or 1))
                writer.write_offset(number, 10 - offset, offset)
        return tmp_path / "a.xdf"

    return write


def test_the_signal_is_the_one_asked_for_before_the_one_in_the_details(write):
    path = write(stream("A"), stream("B", "AUX"), signal="B")
    assert open_recording(path).channels == (Channel("B0", "µV"),)
    assert open_recording(path, stream="A").channels[0].name == "A0"
    with pytest.raises(InputError, match="Did you mean 'A'"):
        open_recording(path, stream="a")


def test_the_eeg_stream_is_the_default_and_the_others_are_named(write):
    recording = open_recording(write(stream("Motion", "Accel"), stream("Amp", details={"simulated": "true"})))
    assert recording.channels[0].name == "Amp0"
    assert recording.simulated
    assert "Left out: 'Motion'" in recording.notes[0]


def test_equal_candidates_are_listed_and_can_be_chosen_even_if_they_share_a_name(write):
    path = write(stream("A"), stream("A", rate=50))
    with pytest.raises(InputError, match=r"'A#1'.*'A#2'.*--stream"):
        open_recording(path)
    assert open_recording(path, stream="A#2").rate == 50


def test_our_own_streams_are_neither_signal_nor_markers(write):
    events = stream("lumiloop.events", "Markers", 0, [["{}"]], "string")
    path = write(stream("lumiloop.features"), events, stream("Amp", "AUX"))
    recording = open_recording(path)
    assert (recording.channels[0].name, recording.annotations, recording.notes) == ("Amp0", (), ())
    with pytest.raises(InputError, match="no signal stream"):
        open_recording(path, stream="lumiloop.features")


@pytest.mark.parametrize(
    ("rows", "format", "texts"),
    [
        ([["go"], [b"caf\xe9"]], "string", ["go", "caf\\xe9"]),
        ([["a", "b"], ["c", ""]], "string", ["a, b", "c, "]),
        (np.array([[0], [2**60 + 1]]), "int64", ["0", str(2**60 + 1)]),
        (np.array([[1, 0.1], [2, 3]], "f4"), "float32", ["1, 0.1", "2, 3"]),
    ],
)
def test_markers_of_every_kind_land_on_the_signals_clock(write, rows, format, texts):
    recording = open_recording(write(stream("Amp", offset=-500), stream("M", "Markers", 0, rows, format, offset=7)))
    assert recording.annotations == (Annotation(0, 0, texts[0]), Annotation(1, 0, texts[1]))
    np.testing.assert_allclose(recording.stamps(50, 52), [0.5, 0.51])


def test_a_sampled_trigger_gives_one_annotation_for_each_change(write):
    codes = np.array([0, 3, 3, 0, 3, 5, 0], "i2")[:, None]
    recording = open_recording(write(stream("Amp"), stream("T", "Trigger", 100, codes, "int16")))
    assert [(round(a.onset * 100), a.text) for a in recording.annotations] == [(1, "3"), (4, "3"), (5, "5")]


def test_an_irregular_signal_needs_a_rate(write):
    path = write(stream("Amp", rate=0))
    with pytest.raises(InputError, match="--rate"):
        open_recording(path)
    assert open_recording(path, rate=1).rate == 1


def test_another_rate_leaves_measured_times_alone(write):
    recording = open_recording(write(stream("Amp"), stream("M", "", 0, [["a"], ["b"]], "string")), rate=50)
    assert (recording.rate, recording.annotations[1].onset, recording.stamps(100, 101)[0]) == (50, 1, 1)
    assert "100 Hz; 50 Hz is used" in recording.notes[-1]


def test_a_cut_file_opens_and_says_so_unless_no_sample_is_left(write):
    path = write(stream("Amp"))
    os.truncate(path, path.stat().st_size - 5)
    assert open_recording(path).samples == 200
    assert "cut" in open_recording(path).notes[0]
    for size in (1000, 200, 20):
        os.truncate(path, size)
        with pytest.raises(InputError, match=r"a\.xdf.*is cut"):
            open_recording(path)
