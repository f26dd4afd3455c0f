import os
import subprocess
import sys

import edfio
import mne
import numpy as np
import pytest

from drivers.errors import InputError
from drivers.files.hints import HintedPath
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from rt.timeline import timeline_of

VALUES = np.random.default_rng(0).normal(0, 30, (400, 2))


def whole(recording):
    return np.concatenate([recording.read(*span) for span in recording.spans(77_777)])


def write_edf(path):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(np.arange(800.0), 200, label="ECG", physical_dimension="mV"),
        signal(VALUES[:, 0], 100, label="O1..", physical_dimension="uV"),
        signal(VALUES[:, 1], 100, label="O2..", physical_dimension="mV"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1.5, 0.25, "Augen zu ü")]).write(path)
    return signals


def write_fif(path):
    info = mne.create_info(["O1", "O2", "STI 014"], 100, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(np.vstack([VALUES.T * 1e-6, np.full(400, 5)]), info, first_samp=250, verbose="error")
    raw.set_meas_date(1e9).set_annotations(mne.Annotations([1.5], [0.25], ["go"]))
    raw.save(path, verbose="error")


WRITERS = {"a.edf": write_edf, "a.bdf": write_edf, "a.fif": write_fif, "a.npy": lambda path: np.save(path, VALUES)}


@pytest.fixture(params=WRITERS)
def sample(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


def patch(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_keeps_the_brain_channels_rate_and_names_the_rest(tmp_path, name):
    signals = write_edf(tmp_path / name)
    recording = open_recording(tmp_path / name)
    assert [(c.name, c.unit) for c in recording.channels] == [("O1", "µV"), ("O2", "mV")]
    assert (recording.rate, recording.stamps) == (100, None)
    assert "ECG (200 Hz)" in recording.notes[0]
    assert recording.annotations == (Annotation(1.5, 0.25, "Augen zu ü"),)
    np.testing.assert_allclose(whole(recording), np.column_stack([s.data for s in signals[1:]]), atol=1e-9)


def test_the_gaps_of_a_discontinuous_edf_show_in_its_stamps(tmp_path):
    write_edf(path := tmp_path / "a.edf")
    patch(path, b"EDF+C", b"EDF+D")
    patch(path, b"+3\x14\x14", b"+9\x14\x14")
    recording = open_recording(path)
    np.testing.assert_allclose(recording.stamps(299, 302), [2.99, 9, 9.01])
    assert "1 gap" in recording.notes[1]
    timeline = timeline_of(recording)
    assert (timeline.gaps, timeline.annotations[0].onset) == ([(300, 600)], 1.5)


def test_an_edf_that_was_never_closed_gives_its_whole_records(tmp_path):
    write_edf(path := tmp_path / "a.edf")
    expected = whole(open_recording(path))
    patch(path, b"4       1       4   ", b"-1      1       4   ")
    os.truncate(path, path.stat().st_size - 10)
    recording = open_recording(path)
    assert np.array_equal(whole(recording), expected[:300])
    assert "did not close" in recording.notes[0]


def test_another_rate_keeps_annotations_on_their_samples(tmp_path):
    write_edf(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf", rate=200)
    assert (recording.rate, recording.annotations[0].onset) == (200, 0.75)
    assert "100 Hz; 200 Hz is used" in recording.notes[-1]


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf])
def test_a_rate_must_be_positive(rate):
    with pytest.raises(InputError, match="--rate must be"):
        open_recording("a.npy", rate=rate)


def test_fif_gives_microvolts_unscaled_triggers_and_onsets_from_the_first_sample(tmp_path):
    write_fif(tmp_path / "a.fif")
    recording = open_recording(tmp_path / "a.fif")
    assert [(c.unit, c.is_brain) for c in recording.channels] == [("µV", True), ("µV", True), ("", False)]
    np.testing.assert_allclose(whole(recording), np.column_stack([VALUES, np.full(400, 5)]), rtol=1e-6)
    assert (recording.annotations, recording.notes) == ((Annotation(1.5, 0.25, "go"),), ())


@pytest.mark.parametrize("array", [VALUES, VALUES.T, VALUES.T.copy(), VALUES.astype(">f8")])
def test_the_longer_axis_of_an_array_is_time(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    recording = open_recording(tmp_path / "a.npy", rate=100)
    assert np.array_equal(whole(recording), VALUES)
    assert recording.read(0, 5).dtype.isnative
    assert "taken as samples" in recording.notes[0]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, {}]), "pickled"),
        (np.zeros((2, 3, 4)), "shape"),
        (np.zeros(4, complex), "complex"),
        (np.zeros((0, 3)), "no samples"),
        (np.zeros(4), "--rate"),
    ],
)
def test_an_unusable_array_is_refused_with_its_cause(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "a.npy")


def test_content_outranks_the_suffix_and_spans_are_clipped(sample):
    expected = whole(open_recording(sample, rate=100))
    recording = open_recording(sample.rename(sample.with_suffix(".csv")), rate=100)
    for start, stop in [(0, 1), (99, 101), (37, 399), (390, 500), (400, 400), (7, 7)]:
        assert np.array_equal(recording.read(start, stop), expected[start:stop])


def test_a_cut_file_is_refused_by_name(sample):
    size = sample.stat().st_size
    for end in np.linspace(size - 1, 10, 60).astype(int):
        os.truncate(sample, end)
        with pytest.raises(InputError, match=rf"{sample.name}.* cut"):
            open_recording(sample, rate=100)


def test_a_damaged_header_gives_samples_or_a_clear_error(sample):
    rng, original, refused = np.random.default_rng(1), sample.read_bytes(), 0
    for _ in range(80):
        content = np.frombuffer(original, np.uint8).copy()
        content[rng.integers(128 if sample.suffix == ".npy" else 1280, size=3)] = rng.choice(list(b"09-e \0\xff"), 3)
        sample.write_bytes(content)
        try:
            recording = open_recording(sample, rate=100)
            assert whole(recording).shape == (recording.samples, len(recording.channels))
            del recording
        except InputError as error:
            refused += 1
            assert sample.name in str(error)
    assert refused


@pytest.mark.parametrize("suffix", [".xdf", ".edf", ".bdf", ".fif", ".npy", ".csv", ".dat"])
def test_what_is_no_recording_is_refused_by_name_and_cause(tmp_path, suffix):
    (tmp_path / f"empty{suffix}").touch()
    (tmp_path / f"folder{suffix}").mkdir()
    (tmp_path / f"garbage{suffix}").write_bytes(np.random.default_rng(0).bytes(5000))
    causes = {"absent": "no such file", "empty": "is empty", "folder": "is a folder", "garbage": "not (begin|a text)"}
    for stem, cause in causes.items():
        with pytest.raises(InputError, match=rf"{stem}\{suffix}': .*{cause}"):
            open_recording(tmp_path / f"{stem}{suffix}", rate=100)


def test_only_fif_loads_a_heavy_library(tmp_path):
    write_edf(tmp_path / "a.edf")
    code = "import sys, drivers.files.opening as o; o.open_recording(sys.argv[1]); print(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "a.edf"], capture_output=True, text=True, check=True
    )
    assert not {"mne", "scipy", "pyxdf", "pylsl"} & set(result.stdout.split())


def test_a_unit_says_what_the_stored_numbers_are_and_spares_triggers(tmp_path):
    write_fif(tmp_path / "a.fif")
    recording = open_recording(HintedPath(tmp_path / "a.fif", unit="mV"))
    assert [channel.unit for channel in recording.channels] == ["mV", "mV", ""]
    np.testing.assert_allclose(whole(recording)[:, :2], VALUES * 1e-6, rtol=1e-6)
    with pytest.raises(InputError, match="--unit must be"):
        HintedPath(tmp_path / "a.fif", unit="amperes")


def test_an_array_that_is_nearly_square_needs_its_orientation(tmp_path):
    np.save(tmp_path / "a.npy", VALUES.reshape(20, 40))
    with pytest.raises(InputError, match="--samples-in rows or --samples-in columns"):
        open_recording(tmp_path / "a.npy", rate=100)
    assert open_recording(HintedPath(tmp_path / "a.npy", samples_in="rows"), rate=100).samples == 20
