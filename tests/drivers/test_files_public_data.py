"""Every public file either agrees with an independent reader or is refused with its cause."""

import edfio
import mne
import numpy as np
import pytest
import pyxdf
import scipy.io

from drivers.errors import InputError
from drivers.files.opening import open_recording


def files(data, *patterns):
    found = sorted(path for pattern in patterns for path in data.rglob(pattern))
    assert found
    return found


def whole(recording):
    return np.concatenate([recording.read(*span) for span in recording.spans(77_777)])


def test_edf_and_bdf_agree_with_edfio(data):
    for path in files(data, "*.edf", "*.bdf"):
        theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        if not theirs.signals:
            continue
        ours = open_recording(path)
        signals = [signal for signal in theirs.signals if signal.sampling_frequency == ours.rate]
        assert [channel.name for channel in ours.channels] == [signal.label.rstrip(".") for signal in signals]
        assert np.abs(whole(ours) - np.column_stack([signal.data for signal in signals])).max() < 1e-8
        assert [a.text for a in ours.annotations] == [a.text for a in theirs.annotations]
        times = [(a.onset, a.duration or 0) for a in theirs.annotations]
        np.testing.assert_allclose([(a.onset, a.duration) for a in ours.annotations], times, atol=1e-8)


def test_fif_agrees_with_mne_and_an_unlikely_scale_is_noted(data):
    for path in files(data, "*.fif"):
        ours, theirs = open_recording(path), mne.io.read_raw_fif(path, verbose="error")
        assert ours.rate == theirs.info["sfreq"]
        assert np.abs(whole(ours) - theirs.get_data(units="uV").T).max() < 1e-8
        assert "true unit" in ours.notes[0]


def test_npy_agrees_with_numpy(data):
    for path in files(data, "*.npy"):
        assert np.array_equal(whole(open_recording(path, rate=200))[:, 0], np.load(path))


def test_muse_lsl_is_256_hz_with_no_gap_despite_its_backward_steps(data):
    (path,) = files(data, "data_2017*.csv")
    ours, table = open_recording(path), np.loadtxt(path, delimiter=",", skiprows=1)
    assert (ours.rate, ours.notes) == (256, ())
    assert [channel.name for channel in ours.channels] == ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
    assert np.array_equal(whole(ours), table[:, 1:6])
    expected = [(row[0] - table[0, 0], f"{row[6]:g}") for row in table if row[6]]
    assert [(a.onset, a.text) for a in ours.annotations] == expected


def test_an_xdf_with_a_clock_reset_keeps_its_markers_and_notes_its_gap(data):
    ours = open_recording(data / "formats" / "xdf" / "clock_resets.xdf")
    assert (ours.samples, len(ours.annotations)) == (27815, 175)
    assert "gaps" in ours.notes[0]


def test_edf_and_bdf_agree_with_mne(data):
    for path in files(data, "S0*.edf", "Subject00_2.edf", "test_subsecond.edf", "test_utf8.edf"):
        ours, theirs = open_recording(path), mne.io.read_raw_edf(path, verbose="error")
        voltages = [index for index, channel in enumerate(ours.channels) if channel.unit == "µV"]
        assert np.abs(whole(ours)[:, voltages] - theirs.get_data(voltages).T * 1e6).max() < 1e-6
        assert [a.text for a in ours.annotations] == list(theirs.annotations.description)


def test_every_rate_of_a_mixed_file_can_be_chosen(data):
    for path in files(data, "short_psg.edf", "*.bdf"):
        for signal in (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path).signals:
            ours = open_recording(path, stream=signal.label)
            assert ours.rate == pytest.approx(signal.sampling_frequency)
            column = [channel.name for channel in ours.channels].index(signal.label)
            np.testing.assert_allclose(whole(ours)[:, column], signal.data, atol=1e-8)


def test_both_openbci_layouts_give_the_same_eeg_and_nothing_else(data):
    v5, v6 = files(data, "OpenBCI*")
    expected = np.loadtxt(v6, delimiter=",", skiprows=5, usecols=range(1, 9))
    for ours in map(open_recording, (v5, v6)):
        assert (ours.rate, ours.stamps, ours.annotations) == (250, None, ())
        assert [(c.name, c.unit) for c in ours.channels] == [(f"EXG Channel {n}", "µV") for n in range(8)]
        assert np.array_equal(whole(ours), expected)


def test_the_matlab_struct_agrees_with_scipy(data):
    (path,) = files(data, "*.mat")
    ours, theirs = open_recording(path), scipy.io.loadmat(path, simplify_cells=True)["data"]
    assert (ours.rate, [(c.name, c.is_brain) for c in ours.channels]) == (305, [("EEG_P", True), ("EMG_DIFF", False)])
    assert np.array_equal(whole(ours), np.column_stack([theirs["EEG_P"], theirs["EMG_DIFF"]]))


def test_each_xdf_example_gives_a_signal_that_pyxdf_has(data):
    for path in files(data, "*.xdf"):
        ours, streams = open_recording(path), pyxdf.load_xdf(path)[0]
        assert any(np.array_equal(whole(ours), stream["time_series"]) for stream in streams)


@pytest.mark.parametrize(
    ("pattern", "rate", "cause"),
    [
        ("*Hypnogram.edf", None, "annotations only"),
        ("testmusemonitor.csv", None, "too slow for any feature"),
        ("testmusemonitor.csv", 256, "too slow for any feature"),
        ("*events.tsv", 256, "table of events"),
        ("states.tsv", 200, "table of events"),
        ("SOURCES.tsv", 100, "hold text"),
        ("LICENSE*", 100, "no rows of numbers"),
    ],
)
def test_the_other_files_are_refused_with_their_cause(data, pattern, rate, cause):
    for path in files(data, pattern):
        with pytest.raises(InputError, match=rf"{path.name}': .*{cause}"):
            open_recording(path, rate)
