import json
import tracemalloc

import numpy as np
import pytest

import rt
from drivers.errors import InputError
from drivers.files.recording import Annotation
from processing.sleep_state import SleepState
from rt.studies.case import Case
from rt.studies.plan import Entry
from rt.studies.sleep.calibration import read_calibration
from rt.studies.sleep.sampling import DAY, NIGHT, balanced
from rt.studies.sleep.scoring import Scoring, meaning_of
from rt.studies.sleep.settings import SleepSettings
from rt.studies.sleep.transitions import step_of
from rt.studies.sleep.validation import splits
from tests.support.command import lumiloop
from tests.support.sleepers import night
from tests.support.study_files import measured, rows, save, save_events, verdict

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
REFERENCE = {
    "wake": (0.48, 1.04, 1.37, 1.75, 2.10),
    "nrem": (0.64, 1.24, 1.47, 1.80, 2.12),
    "rem": (0.43, 0.96, 1.41, 1.77, 2.11),
}


@pytest.fixture(scope="module")
def mouse(data, tmp_path_factory):
    folder, out = data / "sleep/mouse_chenlab", tmp_path_factory.mktemp("mouse")
    lumiloop(
        "study", "sleep", *sorted(folder.glob("*.npy")), "--rate", 200, "--events", folder / "states.tsv", "--out", out
    )
    return out, json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def calibration_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    text = measured("sleep", save(folder / "a.npy", *night()), rate=200, emg=2).estimate["calibration"]
    (folder / "calibration.json").write_text(text)
    return folder / "calibration.json"


def test_the_mouse_gives_the_reference_exponents_and_order_of_variation(mouse):
    _, summary = mouse
    for state, expected in REFERENCE.items():
        assert [summary["exponents"][state][band] for band in BANDS] == pytest.approx(expected, abs=0.04)
    assert tuple(sorted(BANDS, key=summary["cv"]["all"].get, reverse=True)) == BANDS
    assert [summary["cv"]["all"][band] for band in BANDS] == pytest.approx([0.21, 0.13, 0.03, 0.014, 0.005], abs=0.02)
    assert verdict(summary, "For all three states, delta varies most") == "found"
    assert verdict(summary, "paper's order") == "not found"


def test_the_mouses_states_are_estimated_on_held_out_time_with_cautions(mouse):
    out, summary = mouse
    assert summary["estimate"]["kappa"] >= 0.8
    assert verdict(summary, "one short recording") == verdict(summary, "nearly all the REM") == "caution"
    assert [row["scored"] for row in rows(out / "confusion.csv")] == ["wake", "nrem", "rem"]
    [recording] = summary["recordings"]
    assert "16 samples longer" in " ".join(recording["notes"])
    assert read_calibration(out / "calibration.json").recipe.emg


def test_the_mouses_eeg_alone_reaches_the_same_mark(data):
    folder = data / "sleep/mouse_chenlab"
    assert (
        measured("sleep", folder / "downsampEEG_Acq4_hr0.npy", folder / "states.tsv", rate=200).estimate["kappa"] >= 0.8
    )


@pytest.mark.parametrize(("hops", "window", "folds"), [(676, 5, 5), (1000, 15, 7), (9, 5, 5)])
def test_every_hop_is_tested_once_and_a_window_away_from_any_that_calibrates(hops, window, folds):
    tested = []
    for block, allowed in splits(hops, window, folds):
        tested += range(hops)[block]
        assert (np.abs(np.flatnonzero(allowed)[:, None] - np.arange(hops)[block]) > 2 * window).all()
    assert tested == list(range(hops))


def test_labels_that_say_nothing_of_the_signal_give_no_agreement(tmp_path):
    """Overlapping windows on both sides of a split would let a long bout's own look leak through."""
    signal, _ = night(cycles=20, bouts=[("wake", 60)])
    signal *= np.repeat(np.exp(np.random.default_rng(0).normal(0, 0.3, (20, 2))), 12000, axis=0)
    events = [(60 * n, 60, ("wake", "nrem")[n % 2]) for n in range(20)]
    assert measured("sleep", save(tmp_path / "a.npy", signal, events), rate=200, emg=2).estimate["kappa"] < 0.3


def test_windows_are_clean_and_inside_one_state(tmp_path):
    signal, events = night(cycles=1)
    signal[200 * 25, 0], signal[200 * 65 : 200 * 66, 0], signal[200 * 95, 0] = 2000, 0, np.nan
    found = measured("sleep", save(tmp_path / "a.npy", signal, [*events, (152, 1, "BAD_chew")]), rate=200, emg=2)
    assert found.windows["onset"].tolist() == [onset for onset in range(0, 190, 10) if onset not in (20, 60, 90, 150)]


def test_half_the_windows_are_by_day_and_half_by_night(tmp_path):
    found = measured("sleep", save(tmp_path / "a.npy", *night()), rate=200, emg=2, start="18:55", windows=10).windows
    assert (found["phase"] == np.where(found["onset"] < 300, DAY, NIGHT)).all()
    for state in range(3):
        phases = found["phase"][found["state"] == state]
        assert np.bincount(phases[balanced(phases, 10)]).tolist() == [5, 5]
    assert len(balanced(np.array([DAY] * 30 + [NIGHT] * 3), 40)) == 6


def test_a_step_is_timed_where_it_is_half_way_and_noise_is_not_timed():
    times = np.arange(-60.0, 61, 2)
    noise = np.random.default_rng(0).normal(0, 0.01, len(times))
    assert step_of(times, 1 - np.clip((times + 1) / 4, 0, 1) + noise, 10) == pytest.approx((1, 0, 1), abs=0.1)
    assert np.isnan(step_of(times, noise, 10)[2])


def test_transitions_are_aligned_on_the_middle_of_the_window(tmp_path):
    found = measured("sleep", save(tmp_path / "a.npy", *night()), rate=200, emg=2).transitions
    assert {key: kind["count"] for key, kind in found["kinds"].items()} == {
        "wake_to_nrem": 5,
        "nrem_to_rem": 5,
        "rem_to_wake": 4,
    }
    delta = found["kinds"]["wake_to_nrem"]["mean"][:, 0]
    before, after, half_way = step_of(found["times"], delta, 10)
    assert (before, after) == pytest.approx((0.8, 1.2), abs=0.08)
    assert abs(half_way) < 5
    assert np.isnan(delta[found["times"] < -55]).all()


@pytest.mark.parametrize(
    ("meaning", "labels"),
    [
        ("wake", ["W", "Wake", "Sleep stage W", "quiet wake"]),
        ("nrem", ["NREM", "non-REM", "SWS", "N2", "Sleep stage 4", "Stage N3", "Slow-wave sleep"]),
        ("rem", ["REM", "R", "Sleep stage R", "REM sleep"]),
        (None, ["1", "Sleep stage ?", "lights off", "remark"]),
    ],
)
def test_usual_spellings_of_states_are_known_and_bare_numbers_are_not(meaning, labels):
    assert {meaning_of(label, {}) for label in labels} == {meaning}


def test_epochs_merge_into_bouts_and_contradictions_are_refused():
    epochs = [Annotation(4.0 * n, 0, text) for n, text in enumerate("11223")]
    scoring = Scoring(epochs, {"1": "wake", "2": "nrem", "3": "rem"}, 30)
    assert (scoring.starts.tolist(), scoring.stops.tolist()) == ([0, 8, 16], [8, 16, 30])
    with pytest.raises(ValueError, match="both wake and rem at 5 s"):
        Scoring([Annotation(0, 9, "wake"), Annotation(5, 9, "rem")], {}, 30)


def test_the_human_preset_reads_a_slow_edf_and_finds_its_emg(tmp_path):
    signal, events = night(cycles=3, rate=100, bouts=[("wake", 150), ("nrem", 180), ("rem", 150)])
    path = save(tmp_path / "a.edf", signal[:, ::-1], events, ["EMG chin", "EEG Fpz-Cz"], 100)
    found = measured("sleep", path, preset="human")
    assert (found.channel, found.emg) == ("EEG Fpz-Cz", "EMG chin")
    assert set(np.diff(found.windows["onset"])) == {30}
    assert np.isnan(found.windows["exponents"][:, -1]).all() and "dfa_gamma is NaN" in found.notes
    assert found.estimate["kappa"] > 0.7


def test_a_hypnogram_in_an_edf_file_of_its_own_serves_as_events(data, tmp_path):
    import edfio

    hypnogram = data / "formats/edfio/SC4001EC-Hypnogram.edf"
    case = Case(Entry(save(tmp_path / "a.npy", np.zeros(99)), "a", hypnogram), SleepSettings(rate=100))
    assert [(e.onset, e.duration, e.text) for e in case.events] == list(edfio.read_edf(hypnogram).annotations)


def test_a_saved_calibration_scores_another_night_and_runs_live(calibration_file, tmp_path):
    signal, _ = night(cycles=2, seed=7)
    summary = rt.study(
        "sleep", save(tmp_path / "b.npy", signal), rate=200, emg=2, calibration=calibration_file, out=tmp_path
    )
    minutes = [float(rows(tmp_path / "states.csv")[0][f"{state}_minutes"]) for state in ("wake", "nrem", "rem")]
    assert minutes == pytest.approx([2, 8 / 3, 5 / 3], abs=0.35)
    assert verdict(summary, "estimated, not scored") == "caution"
    assert SleepState(200, 2, read_calibration(calibration_file)).process(signal[:24000])[-1]["sleep_state"][0] == 1


def test_a_calibration_survives_sorted_keys_and_other_encodings(calibration_file, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(json.loads(calibration_file.read_text()), sort_keys=True), "utf-16")
    got, expected = read_calibration(tmp_path / "c.json"), read_calibration(calibration_file)
    assert got.recipe.names == expected.recipe.names
    np.testing.assert_array_equal(got.covariance, expected.covariance)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a sleep calibration"),
        ({"version": 2}, "version is 2"),
        ({"rate": "200"}, "(?i)rate: this must be a number"),
        ({"reach": float("nan")}, "(?i)reach"),
        ({"states": ["wake", "wake", "rem"]}, "two or three"),
        ({"priors": [1, 0, 0]}, "positive"),
        ({"means": [[1], [2, 3]]}, "row of means"),
        ({"covariance": np.zeros((12, 12)).tolist()}, "positive definite"),
        ({"measures": ["emg"]}, "do not match"),
        ({"window": 1e9}, "600 s"),
    ],
)
def test_a_damaged_calibration_is_refused_with_the_cause(calibration_file, tmp_path, change, cause):
    (tmp_path / "c.json").write_text(json.dumps(json.loads(calibration_file.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "c.json")


@pytest.mark.parametrize(
    ("events", "scale", "cause"),
    [
        ([(0, 60, "7")], 1, "labels=1:wake"),
        ([(0, 6, "wake")], 1, "No clean window"),
        ([(0, 60, "wake")], 0, "No clean"),
    ],
)
def test_a_file_that_gives_no_window_says_why(tmp_path, events, scale, cause):
    path = save(tmp_path / "a.npy", scale * night(cycles=1)[0][:, 0])
    with pytest.raises(InputError, match=cause):
        rt.study("sleep", path, events=save_events(tmp_path / "e.tsv", events), rate=200, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_state_alone_gives_its_exponents_and_no_claim(tmp_path):
    path = save(tmp_path / "a.npy", night(cycles=1)[0][:, 0], [(0, 60, "wake")])
    summary = rt.study("sleep", path, rate=200, out=tmp_path)
    assert summary["exponents"]["wake"]["delta"] == pytest.approx(0.8, abs=0.08)
    assert summary["exponents"]["rem"]["delta"] is summary["cv"]["all"]["delta"] is None
    assert {finding["verdict"] for finding in summary["findings"]} == {"not tested", "caution"}


def test_memory_does_not_follow_the_recordings_length(tmp_path):
    peaks, sizes = [], []
    for cycles in (2, 10):
        path = save(tmp_path / f"{cycles}.npy", *night(cycles, rate=1000))
        tracemalloc.start()
        measured("sleep", path, rate=1000, emg=2, windows=2)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        sizes.append(path.stat().st_size)
    assert peaks[1] - peaks[0] < 0.1 * (sizes[1] - sizes[0])


def test_the_mouses_emg_alone_is_doubted_before_any_finding(data, mouse, tmp_path):
    folder = data / "sleep/mouse_chenlab"
    summary = rt.study("sleep", next(folder.glob("*EMG*.npy")), rate=200, events=folder / "states.tsv", out=tmp_path)
    first = summary["findings"][0]
    assert first["verdict"] == "caution" and "name says EMG" in first["text"] and "never negative" in first["text"]
    assert not any("may be EMG" in finding["text"] for finding in mouse[1]["findings"])


def test_a_rectified_signal_is_doubted_but_eeg_on_an_offset_is_not(tmp_path):
    signal, events = night()
    for values, signs in ((np.abs(signal[:, 0]), 1), (signal[:, 0] - signal[:, 0].min(), 0)):
        assert len(measured("sleep", save(tmp_path / "a.npy", values, events), rate=200).emg_signs) == signs
