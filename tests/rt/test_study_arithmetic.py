import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from drivers.errors import InputError
from rt.studies.arithmetic.events import pair_files
from rt.studies.arithmetic.findings import findings_of
from rt.studies.arithmetic.problems import difficulty_levels
from rt.studies.arithmetic.tables import records
from rt.studies.plan import Entry
from rt.studies.running import study
from tests.support.arithmetic import RATE, band_noise, rhythm_and_noise, session, write_events
from tests.support.command import lumiloop
from tests.support.study_measures import measured, rows_of, verdicts


@pytest.fixture
def measure(tmp_path):
    def run(eeg, events=(), **given):
        np.save(tmp_path / "x.npy", eeg)
        table = write_events(tmp_path / "events.tsv", events) if events else None
        m, settings, notes = measured("arithmetic", tmp_path / "x.npy", table, rate=float(RATE), surrogates=3, **given)
        return m, findings_of(m, settings), notes

    return run


def test_the_shared_recordings_are_paired_and_give_a_null_result(data, tmp_path):
    files = sorted((data / "arithmetic").glob("*.edf"))
    done = lumiloop(
        "study", "arithmetic", *files, "--out", tmp_path, "--set", "hop=1", "--set", "surrogates=2", "--jobs", 1
    )
    assert "Not found: No difference in D2 between rest and task across 3 subjects" in done.stdout
    assert "no problems are marked" in done.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [row["channel"] for row in summary["arithmetic"]["Subject01_2"]["overview"]] == ["EEG T5", "EEG T6"]
    left = [row for row in summary["rest_task"] if row["side"] == "left"]
    assert [(row["subject"], row["rest_windows"], row["task_windows"]) for row in left] == [
        (f"Subject0{n}", 89, 29) for n in range(3)
    ]
    expected = stats.ttest_rel([row["task"] for row in left], [row["rest"] for row in left])
    group = summary["rest_task_group"][0]
    assert (group["t"], group["p"]) == pytest.approx((expected.statistic, min(2 * expected.pvalue, 1)))


def test_a_planted_change_of_dimension_is_found_at_its_time_and_on_its_side(measure):
    rng, t = np.random.default_rng(0), np.arange(100 * RATE) / RATE
    eeg = np.column_stack([rhythm_and_noise(((t > 40) & (t < 70)) * 1.0, rng, 1), band_noise(len(t), 1, rng)])
    eeg[20 * RATE : 23 * RATE] = np.nan
    m, found, _ = measure(eeg)
    rise, fall = records("changes", m)
    assert (rise["side"], fall["side"]) == ("left", "left") and found["agreement"].verdict == "not found"
    assert (rise["time"], fall["time"]) == pytest.approx((40, 70), abs=0.6)
    assert rise["before"] == pytest.approx(1, abs=0.1) and rise["after"] > 2.2


def test_a_peak_after_each_answer_is_found_at_its_time(tmp_path):
    eeg, events, response_times = session(20, np.random.default_rng(0), peak_after=1.0)
    np.save(tmp_path / "s.npy", eeg)
    table = write_events(tmp_path / "events.tsv", [*events, (22, "shown: <i>23 × 47 = 1081")])
    summary = study("arithmetic", tmp_path / "s.npy", events=table, out=tmp_path / "out", rate=RATE, surrogates=2)
    one_peak, near, rising, difficulty, agreement, *_, contrast = (one["verdict"] for one in summary["findings"])
    assert {one_peak, near, rising, agreement, contrast} == {"found"}
    assert difficulty == "not found"  # every problem has the same peak, however long it took
    rows = [row for row in rows_of(tmp_path / "out/problems.csv") if row["side"] == "left"]
    np.testing.assert_allclose([float(row["peak_time"]) for row in rows], response_times + 1, atol=0.6)
    assert [int(rows[n]["level"]) for n in np.argsort(response_times)] == sorted([*range(1, 11)] * 2)
    assert rows[0]["problem"] == "<i>23 × 47 = 1081" and "<i>" not in (tmp_path / "out/report.html").read_text()


def test_a_peak_before_the_answer_is_not_a_rising_edge(measure):
    eeg, events, _ = session(12, np.random.default_rng(1), peak_after=-1.0)
    _, found, _ = measure(eeg[:, 0], events)
    assert verdicts(found).items() >= {"near": "found", "rising": "not found", "agreement": "not tested"}.items()


def test_in_noise_nothing_is_found_and_nothing_is_called_chaos(measure):
    eeg, events, _ = session(15, np.random.default_rng(2))
    _, found, _ = measure(eeg, events)
    assert set(verdicts(found).values()) == {"not found"} and found["surrogates"].text.startswith("No sign of chaos")


def test_a_steady_rhythm_is_not_called_chaos(measure):
    _, found, _ = measure(rhythm_and_noise(np.zeros(40 * RATE), np.random.default_rng(0)))
    assert found["surrogates"].verdict == "not found"


def test_a_duration_stands_for_the_answer_and_unanswered_problems_are_left_out(measure):
    eeg = np.random.default_rng(0).normal(size=(20 * RATE, 2))
    m, found, notes = measure(eeg, [(2, 3.5, "Problem"), (10, 0, "problem"), (15, 9, "problem")])
    assert m["problems"]["response_times"].tolist() == [3.5] and found["one_peak"].verdict == "not tested"
    assert any("2 problems" in note for note in notes)
    m, _, _ = measure(eeg, [(1, "answer"), (2, "problem"), (6, "problem"), (9, "answer"), (10, "answer")])
    assert m["problems"]["response_times"].tolist() == [3]


def test_equal_response_times_share_a_level():
    assert difficulty_levels(np.array([2, 0.1 + 0.2, 0.3, 9])).tolist() == [7, 3, 3, 9]


def test_only_whole_pairs_become_one_subject():
    names = ["a/S_1.edf", "a/S_2.edf", "b/S_1.edf", "b/S_2.edf", "T-rest.edf", "T-task.edf", "U_1.edf"]
    paired = pair_files([Entry(Path(name), name) for name in names])
    assert [entry.subject for entry in paired] == ["a/S", "a/S", "b/S", "b/S", "T", "T", "U_1.edf"]


@pytest.mark.parametrize(
    ("shape", "scale", "settings", "cause"),
    [
        ((2500, 3), 1, {}, "--channels LEFT,RIGHT"),
        ((2500, 2), 1, {"left": 1, "right": "ch1"}, "same channel"),
        ((500, 2), 1, {}, "too short"),
        ((2500, 2), 0, {}, "flat"),
        ((2500, 2), 1, {"hop": 3}, "half the window"),
        ((2500, 2), 1, {"rate": 80}, "half the rate"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, shape, scale, settings, cause):
    np.save(tmp_path / "x.npy", scale * np.random.default_rng(0).normal(size=shape))
    with pytest.raises(InputError, match=cause):
        study("arithmetic", tmp_path / "x.npy", out=tmp_path / "out", **{"rate": RATE, **settings})
