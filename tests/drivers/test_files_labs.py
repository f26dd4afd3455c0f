"""BrainVision, EEGLAB, MAT and the text files of headsets."""

import os
import warnings
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io

from drivers.errors import InputError
from drivers.files.hints import HintedPath
from drivers.files.mat_v5 import read_mat_v5
from drivers.files.mat_v73 import read_mat_v73
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from rt.timeline import timeline_of
from tests.support.mat_files import save_brainvision, save_v7, save_v73

COUNTS = np.random.default_rng(0).integers(-300, 300, (5000, 2)).astype(float)
VALUES = COUNTS / 8
A, B = VALUES.T


def whole(recording):
    return np.concatenate([recording.read(*span) for span in recording.spans(1777)])


def named(recording):
    return [(channel.name, channel.unit) for channel in recording.channels]


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("binary", ["INT_16", "INT_32", "IEEE_FLOAT_32", ""])
def test_brainvision_agrees_with_mne(tmp_path, binary, orientation):
    save_brainvision(path := tmp_path / "a.vhdr", COUNTS, binary, orientation)
    ours = open_recording(path)
    assert (ours.rate, named(ours), ours.notes) == (500, [("O1", "µV"), ("ECG, left", "mV")], ())
    assert np.array_equal(whole(ours), COUNTS * [0.1, 0.5])
    assert ours.annotations == (Annotation(0.1, 0, "Stimulus/S  1"), Annotation(0.2, 0.1, "a, b"))
    if binary or orientation == "MULTIPLEXED":  # MNE lacks the other.
        theirs = mne.io.read_raw_brainvision(path, verbose="error")
        np.testing.assert_allclose(whole(ours) * [1e-6, 1e-3], theirs.get_data().T, rtol=1e-6)
        np.testing.assert_allclose([a.onset for a in ours.annotations], theirs.annotations.onset)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("opened", [".vhdr", ".eeg", ".vmrk"])
def test_a_renamed_brainvision_set_opens_by_any_of_its_files(tmp_path, encoding, opened):
    save_brainvision(tmp_path / "a.vhdr", COUNTS, encoding=encoding)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("b"))
    recording = open_recording(tmp_path / f"b{opened}")
    assert (recording.channels[0].unit, recording.samples, len(recording.annotations)) == ("µV", 5000, 2)
    assert "'b.eeg' is read instead" in recording.notes[0]


def test_cut_brainvision_samples_give_a_prefix_unless_channels_would_be_mixed(tmp_path):
    for orientation in ("VECTORIZED", "MULTIPLEXED"):
        save_brainvision(tmp_path / f"{orientation}.vhdr", COUNTS, orientation=orientation)
        os.truncate(tmp_path / f"{orientation}.eeg", 403)
    recording = open_recording(tmp_path / "MULTIPLEXED.vhdr")
    assert np.array_equal(whole(recording), COUNTS[:100] * [0.1, 0.5])
    assert "is cut" in recording.notes[0]
    with pytest.raises(InputError, match="is cut"):
        open_recording(tmp_path / "VECTORIZED.vhdr")
    (tmp_path / "MULTIPLEXED.eeg").unlink()
    with pytest.raises(InputError, match=r"MULTIPLEXED\.eeg', which is not beside it"):
        open_recording(tmp_path / "MULTIPLEXED.vhdr")


@pytest.fixture(params=[save_v7, save_v73], ids=["v7", "v7.3"])
def save(request):
    return request.param


def dataset(data):
    return {
        **{"nbchan": 2.0, "pnts": 5000.0, "trials": 1.0, "srate": 250.0, "xmin": 0.0, "data": data},
        "chanlocs": ({"labels": "O1", "type": "EEG"}, {"labels": "X", "type": "EOG"}),
        "event": ({"type": "go", "latency": 251.0, "duration": 50.0}, {"type": 7.0, "latency": 501.0, "duration": 0.0}),
    }


@pytest.mark.parametrize("in_struct", [True, False])
@pytest.mark.parametrize("fdt", [True, False])
def test_eeglab_in_each_layout_agrees_with_mne(tmp_path, save, in_struct, fdt):
    VALUES.astype("<f4").tofile(tmp_path / "a.fdt")
    content = dataset("a.fdt" if fdt else VALUES.T)
    save(tmp_path / "a.set", {"EEG": content} if in_struct else content)
    ours = open_recording(tmp_path / ("a.fdt" if fdt else "a.set"))
    assert (ours.format, ours.rate, named(ours)) == ("EEGLAB", 250, [("O1", "µV"), ("X", "µV")])
    assert [channel.is_brain for channel in ours.channels] == [True, False]
    assert np.array_equal(whole(ours), VALUES)
    assert ours.annotations == (Annotation(1, 0.2, "go"), Annotation(2, 0, "7"))
    if save is save_v7:
        theirs = mne.io.read_raw_eeglab(tmp_path / "a.set", verbose="error")
        np.testing.assert_allclose(whole(ours), theirs.get_data().T * 1e6)
        np.testing.assert_allclose([1, 2], theirs.annotations.onset)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"trials": 4.0}, "4 epochs"), ({"data": "gone.fdt"}, "not beside it"), ({"pnts": 1e12}, "that it declares")],
)
def test_an_unusable_eeglab_set_is_refused_with_its_cause(tmp_path, save, change, cause):
    save(tmp_path / "a.set", dataset(VALUES.T) | change)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "a.set")


TIMES = np.arange(5000) / 250
LAYOUTS = {
    "matrix": {"x": VALUES, "Fs": 250.0, "labels": ["O1", "O2"]},
    "turned": {"x": VALUES.T, "sampling_rate": 250.0, "ch_names": ["O1", "O2"], "t": TIMES},
    "struct of vectors": {"s": {"O1": A, "O2": B[:, None], "time": TIMES, "trigger": A * 0}},
    "nested header": {"r": {"hdr": {"fs": 250.0, "label": ["O1", "O2"]}, "signal": VALUES}},
    "fieldtrip": {"data": {"trial": [VALUES.T], "time": [TIMES], "label": ["O1", "O2"], "fsample": 250.0}},
}


@pytest.mark.parametrize("variables", LAYOUTS.values(), ids=LAYOUTS)
def test_a_mat_file_gives_its_signal_rate_and_names_and_no_clock_or_trigger(tmp_path, save, variables):
    save(tmp_path / "a.mat", variables)
    recording = open_recording(tmp_path / "a.mat")
    assert (recording.rate, named(recording)) == (250, [("O1", ""), ("O2", "")])
    assert np.array_equal(whole(recording), VALUES)


def test_each_doubt_about_a_mat_file_names_the_option_that_settles_it(tmp_path, save):
    save(path := tmp_path / "a.mat", {"a": {"lfp": VALUES[:80].reshape(10, 16)}, "b": {"x": A, "y": B[:99]}, "c": B})
    with pytest.raises(InputError, match=r"several arrays.*'b\.x' \(1 × 5000\).*--variable"):
        open_recording(path)
    with pytest.raises(InputError, match=r"Did you mean 'a\.lfp'"):
        open_recording(HintedPath(path, variable="a.lpf"))
    with pytest.raises(InputError, match="--samples-in"):
        open_recording(HintedPath(path, variable="lfp"))
    with pytest.raises(InputError, match="--rate"):
        open_recording(HintedPath(path, variable="lfp", samples_in="rows"))
    assert open_recording(HintedPath(path, variable="lfp", samples_in="rows"), 100).samples == 10
    assert "--unit" in open_recording(HintedPath(path, variable="c"), 100).notes[-1]
    recording = open_recording(HintedPath(path, unit="microvolts", variable="b.x, c"), 100)
    assert (named(recording), recording.notes) == ([("x", "µV"), ("c", "µV")], ())
    assert np.array_equal(whole(recording), VALUES)


def test_a_cut_mat_file_is_refused(tmp_path, save):
    save(path := tmp_path / "a.mat", LAYOUTS["turned"])
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match="cut or damaged"):
        open_recording(path)


def test_files_that_matlab_itself_wrote_read_as_in_scipy():
    def assert_same(ours, theirs):
        if isinstance(ours, np.ndarray):
            np.testing.assert_array_equal(ours.squeeze(), theirs)
        elif isinstance(ours, dict) and isinstance(theirs, dict):
            for field, value in ours.items():
                assert_same(value, theirs[field])
        elif isinstance(ours, str) and ours:
            assert ours == theirs.rstrip()
        elif isinstance(ours, list) and len(ours) > 1:
            for pair in zip(ours, theirs, strict=True):
                assert_same(*pair)

    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("double", "matrix", "3dmatrix", "multi", "string", "unicode", "cell", "struct", "structarr", "structnest")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_[67]*.mat")]
    if not paths:
        pytest.skip("SciPy was installed without its test files")
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            theirs = scipy.io.loadmat(path, simplify_cells=True)
        ours = read_mat_v5(path)
        assert ours.keys() == {name for name in theirs if not name.startswith("__")}
        assert_same(ours, theirs)
    np.testing.assert_allclose(
        read_mat_v73(folder / "testhdf5_7.4_GLNX86.mat")["testdouble"], [np.arange(9) * np.pi / 4]
    )


EEG = np.random.default_rng(1).normal(60000, 30, (600, 16)).round(2)
OLD_HEAD = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"


def openbci_rows(count, tail, kept=range(600), step=1):
    return "".join(
        ", ".join([str(i * step % 256), *(f"{value:.2f}" for value in EEG[i % 600, :count]), *tail(i)]) + "\n"
        for i in kept
    )


def clock(i):
    return f"12:00:{i // 120 * 0.48:06.3f}"


def unix(i):
    return str(1557936053000 + i // 120 * 480)


ACCEL = ["0.040", "0.420", "0.238"]
OPENBCI = {
    "v2": (8, OLD_HEAD + openbci_rows(8, lambda i: [])),
    "v3": (8, OLD_HEAD + openbci_rows(8, lambda i: [*ACCEL, clock(i)])),
    "v3 daisy": (16, OLD_HEAD + openbci_rows(16, lambda i: [*ACCEL, clock(i)], step=2)),
    "decimal commas": (8, OLD_HEAD + openbci_rows(8, lambda i: ACCEL).replace(".", ",")),
    "v4 ganglion": (4, OLD_HEAD + "%Number of channels = 4\n" + openbci_rows(4, lambda i: [*ACCEL, clock(i), unix(i)])),
    "cut": (8, OLD_HEAD + openbci_rows(8, lambda i: [*ACCEL, clock(i)]) + "88, 61379.36, 494"),
    "brainflow": (
        8,
        "".join(
            "\t".join(f"{value:.6f}" for value in [i % 256, *EEG[i, :8], *[0.5] * 13, 1.7e9 + i / 250, 0]) + "\n"
            for i in range(600)
        ),
    ),
}


@pytest.mark.parametrize(("count", "content"), OPENBCI.values(), ids=OPENBCI)
def test_each_openbci_layout_gives_its_eeg_alone(tmp_path, count, content):
    (tmp_path / "a.txt").write_text(content, newline="\r\n")
    recording = open_recording(tmp_path / "a.txt")
    assert (recording.rate, named(recording)) == (250, [(f"EXG Channel {n}", "µV") for n in range(count)])
    assert np.array_equal(whole(recording), EEG[:, :count])
    assert not timeline_of(recording).gaps


def test_openbci_packets_that_were_lost_and_pauses_are_gaps(tmp_path):
    kept = [i for i in range(2000) if i not in (10, 14, 15, 255, 256) and not 600 <= i < 1600]
    rows = openbci_rows(8, lambda i: [*ACCEL, "12:00:00.000", str(1557936053000 + 4 * i)], kept)
    (tmp_path / "a.txt").write_text(OLD_HEAD + rows)
    assert timeline_of(open_recording(tmp_path / "a.txt")).gaps == [(10, 1), (14, 2), (255, 2), (600, 1000)]


def test_muse_monitor_at_full_rate_gives_microvolts_and_its_blinks(tmp_path):
    rows = [f"2024-03-01 12:00:{i / 256:06.3f},0.5,{800 + A[i]},{800 + B[i]},0.48,1,17.4" for i in range(1024)]
    rows.insert(257, "2024-03-01 12:00:01.001,,,,,,,/muse/elements/blink")
    header = "TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,Accelerometer_X,HeadBandOn,Battery,Elements\n"
    (tmp_path / "a.csv").write_text(header + "\n".join(rows))
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.rate, named(recording)) == (256, [("RAW_TP9", "µV"), ("RAW_AF7", "µV")])
    assert np.array_equal(whole(recording), 800 + VALUES[:1024])
    assert recording.annotations == (Annotation(pytest.approx(1), 0, "/muse/elements/blink"),)
