import json

import numpy as np
import pytest
from scipy import stats

import rt
from drivers.errors import InputError
from drivers.files.recording import Annotation
from rt.studies.case import Case
from rt.studies.photic.comparing import compare, corrected
from rt.studies.photic.course import peak_and_return
from rt.studies.photic.energy import Energy
from rt.studies.photic.periods import periods_of
from rt.studies.photic.scalp import mirror_pairs, position
from rt.studies.photic.settings import PhoticSettings
from rt.studies.plan import Entry
from tests.support.command import lumiloop
from tests.support.morlet_oracle import GRID, coloured_noise, pywavelets_power
from tests.support.study_files import measured, record_session, rows, save, save_events, verdict

RATE, SITES = 64, ["O1", "O2", "F7", "F8"]
BLOCKS = [(0, 60, "rest"), (60, 60, "5 Hz"), (120, 60, "rest"), (180, 60, "5 Hz")]


def volunteer(seed, size):
    """Under light, 5 Hz at O2 that peaks after 25 s and is gone by 50 s."""
    times = np.arange(240 * RATE) / RATE
    signal = np.column_stack([coloured_noise(len(times), 1, 10 * seed + n) for n in range(len(SITES))])
    since = times % 120 - 60
    signal[:, 1] += size * np.maximum(0, 1 - abs(since - 25) / 25) * np.sin(2 * np.pi * 5 * times)
    return signal


def case_of(path, **settings):
    return Case(Entry(path, "a"), PhoticSettings(**settings))


def test_driving_is_clear_in_subjects_12_and_3_and_weak_in_subject_6(data, tmp_path):
    folder = data / "photic/ssvep_exo"
    tables = [part for path in sorted(folder.glob("*.tsv")) for part in ("--events", path)]
    lumiloop("study", "photic", *sorted(folder.glob("*.fif")), *tables, "--jobs", 1, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    ratios = {
        name[7:9]: [one[label]["Oz"]["ratio"] for label in ("13 Hz", "17 Hz", "21 Hz")]
        for name, one in summary["driving_by_recording"].items()
    }
    assert ratios["12"] == pytest.approx([37, 30, 14], rel=0.1)
    assert ratios["03"] == pytest.approx([11, 23, 9], rel=0.1)
    assert max(ratios["06"]) < 2
    assert [verdict(summary, f"subject{n}_raw: driving") for n in ratios] == ["found", "weak", "found"]
    assert summary["driving"]["17 Hz"]["Oz"]["ratio"] == pytest.approx(stats.gmean([one[1] for one in ratios.values()]))


def test_real_rest_split_at_random_is_rejected_at_no_more_than_the_nominal_rate(data):
    chance, ours, papers = np.random.default_rng(0), [], []
    for number in range(3):
        case = case_of(data / f"arithmetic/Subject0{number}_1.edf", channels=["O1", "O2", "P3", "P4", "F7", "F8"])
        ted = Energy(case.signal(), PhoticSettings().bands, 0, 0, 182, 20).ted(3, 175)
        for seconds, count in [(5, 34), (20, 8), (40, 4)] * 15:
            periods = np.split(ted[chance.integers(176 - seconds * count) :][: seconds * count], count)
            found = compare(list(zip(chance.permutation(count) % 2 == 1, periods, strict=True)), [])
            ours += list((found["p_corrected"] < 0.05).any(axis=1))
            papers += list((found["p"] < 0.05).any(axis=1))
    print(f"rejected: {np.mean(ours):.1%} corrected, {np.mean(papers):.1%} plain, of {len(ours)}")
    assert np.mean(ours) <= 0.05 < 0.3 < np.mean(papers)


def test_real_rest_given_flicker_labels_shows_no_driving(data, tmp_path):
    """Alpha lies on 10 Hz, and on the second harmonic of 5 Hz."""
    labels = np.random.default_rng(0).permutation(["rest", "5 Hz", "10 Hz"] * 12)
    events = save_events(tmp_path / "e.tsv", [(5 * n, 5, label) for n, label in enumerate(labels)])
    found = measured("photic", data / "arithmetic/Subject01_1.edf", events, channels=["O1", "O2", "Pz"])
    assert min(one["p"].min() for one in found.driving.values()) > 0.05


def test_energy_per_second_is_that_of_pywavelets_across_blocks(tmp_path):
    x = coloured_noise(60 * 256, 1)
    energy = Energy(case_of(save(tmp_path / "a.npy", x), rate=256).signal(), PhoticSettings().bands, 0, 0, 60, 20)
    tfed = pywavelets_power(x, 256).reshape(len(GRID), 60, 256).sum(axis=2).T[30:50]
    np.testing.assert_allclose(energy.tfed(30, 20).sum(axis=0), tfed.sum(axis=0), rtol=0.01)
    np.testing.assert_allclose(energy.ted(30, 20)[:, 1, 0], tfed[:, (GRID >= 4) & (GRID < 8)].sum(axis=1), rtol=0.01)
    assert np.isnan(energy.ted(0, 3)).all()


def test_the_papers_t_test_and_normalisation_follow_their_definitions():
    rest, light = np.random.default_rng(0).lognormal(size=(2, 60, 2, 1))
    found = compare([(False, rest), (True, light)], [])
    both, expected = np.concatenate([rest, light])[:, 0], stats.ttest_ind(light[:, 0], rest[:, 0])
    np.testing.assert_allclose((found["t"][0], found["p"][0]), (expected.statistic, expected.pvalue))
    assert found["normalised"][1, 0] == pytest.approx(((light[:, 0] - both.mean()) / np.ptp(both)).mean())
    assert np.isnan(corrected([(False, rest[:15, 0]), (True, light[:15, 0])]).p).all()


def test_a_planted_response_is_found_on_its_side_at_its_time_and_in_its_subjects(tmp_path):
    signals = [volunteer(seed, 25) for seed in range(8)]
    signals[-1] = volunteer(7, 0) * np.where(np.arange(240 * RATE) // (60 * RATE) % 2, 0.7, 1)[:, None]
    files = [save(tmp_path / f"s{n}.edf", signal, BLOCKS, SITES, RATE) for n, signal in enumerate(signals)]
    summary = rt.study("photic", files, out=tmp_path, jobs=1)
    assert "".join(summary["classes"].values()) == "AAAAAAAB"
    assert (
        verdict(summary, "Across subjects, theta rises at O2 under") == verdict(summary, "more on the right") == "found"
    )
    assert summary["course"]["peak"] == pytest.approx(25, abs=3)
    assert summary["course"]["return"] == pytest.approx(25 + 25 * (1 - 0.2**0.5), abs=3)
    assert summary["driving"]["5 Hz"]["O2"]["locking"] > 0.7 > 0.4 > summary["driving"]["5 Hz"]["O1"]["locking"]
    [theta] = [row for row in rows(tmp_path / "dwt.csv") if (row["channel"], row["level"]) == ("O2", "D5")]
    assert float(theta["light_percent"]) > 1.5 * float(theta["rest_percent"])


def test_no_response_is_reported_as_none_and_a_dead_channel_spoils_nothing(tmp_path):
    signal = volunteer(0, 0)
    signal[1:, 2] = 0
    summary = rt.study("photic", save(tmp_path / "a.edf", signal, BLOCKS, SITES, RATE), out=tmp_path)
    assert {finding["verdict"] for finding in summary["findings"]} == {"not found"}
    assert summary["driving"]["5 Hz"]["F7"]["ratio"] is None
    assert summary["driving"]["5 Hz"]["O2"]["ratio"] == pytest.approx(1, abs=0.5)


def test_artefacts_are_left_out_and_the_cleaner_block_can_be_chosen(tmp_path):
    signal = volunteer(0, 25)
    clean = measured("photic", save(tmp_path / "a.edf", signal, BLOCKS, SITES, RATE))
    signal[30 * RATE : 30 * RATE + 10] += 1500
    path = save(tmp_path / "b.edf", signal, BLOCKS, SITES, RATE)
    np.testing.assert_allclose(measured("photic", path).light["energy"][:, 1], clean.light["energy"][:, 1], rtol=0.1)
    assert [period[0] for period in measured("photic", path, blocks="cleanest").periods] == [122, 180]


@pytest.mark.parametrize(
    ("events", "settings", "expected"),
    [
        ([(0, 9, "Rest"), (9, 5, "17 Hz")], {}, [(0, 9, "rest", None), (9, 14, "light", 17)]),
        (
            [(10, 0, "PHOTIC 5Hz"), (20, 0, "Photic off"), (22, 0, "swallow"), (40, 5, "stim_7,5hz")],
            {},
            [
                (0, 10, "rest", None),
                (10, 20, "light", 5),
                (22, 40, "rest", None),
                (40, 45, "light", 7.5),
                (47, 60, "rest", None),
            ],
        ),
        (
            [(0, 0, "0"), (10, 0, "1"), (30, 4, "sham")],
            {"labels": "0:rest, 1:light", "frequency": 9, "duration": 3},
            [(0, 3, "rest", None), (10, 13, "light", 9), (30, 34, "sham", 9)],
        ),
        (
            [(0, 30, "baseline"), (10, 5, "flash")],
            {},
            [(0, 10, "rest", None), (10, 15, "light", None), (17, 30, "rest", None)],
        ),
    ],
)
def test_labels_give_the_periods_and_their_frequency(tmp_path, events, settings, expected):
    case = case_of(save(tmp_path / "a.npy", np.zeros(60 * RATE)), rate=RATE)
    case.events = [Annotation(*event) for event in events]
    assert [(p.start, p.stop, p.kind, p.frequency) for p in periods_of(case, PhoticSettings(**settings))] == expected


def test_a_recording_without_light_says_what_to_give(tmp_path):
    with pytest.raises(InputError, match=r"'7'.*labels=0:rest"):
        rt.study("photic", save(tmp_path / "a.npy", volunteer(0, 0), [(3, 5, "7")]), rate=RATE, out=tmp_path)


def test_sites_lie_where_a_standard_montage_has_them_and_pair_up_by_any_name():
    import mne

    kind = next(name for name in ("colin27_1020", "standard_1020") if name in mne.channels.get_builtin_montages())
    places = mne.channels.make_standard_montage(kind).get_positions()["ch_pos"]
    names = [name for name in places if position(name) is not None]
    assert len(names) > 70
    for axis in (0, 1):
        assert np.corrcoef([places[n][axis] for n in names], [position(n)[axis] for n in names])[0, 1] > 0.95
    assert mirror_pairs(["EEG T6-REF", "Oz", "P7", "C3", "ch1", "ch2"]) == [(2, 0)]


def test_the_peak_and_return_are_nan_where_there_are_none():
    times = np.arange(-2, 8) + 0.5
    assert np.isnan(peak_and_return(times, -np.ones(10), 6)).all()
    assert peak_and_return(times, np.arange(10.0), 6) == pytest.approx((5.5, np.nan), nan_ok=True)


def test_a_sessions_own_flashes_give_its_periods_cut_short_by_a_disarm(tmp_path):
    light = {"kind": "light", "duration": 10, "flash": {"frequency": 5}}
    protocol = {
        "features": {},
        "blocks": [{"kind": "rest", "duration": 10}, light, {"kind": "rest", "duration": 10}, light],
    }
    record_session(
        tmp_path / "a.xdf",
        {**protocol, "safety": {"max_train": 10, "stop_on_abnormal": False}},
        45,
        lag=0,
        disarm_at=34,
    )
    found = measured("photic", tmp_path / "a.xdf")
    assert [(round(start), round(length), label) for start, length, _, label, *_ in found.periods] == [
        *[(0, 10, "rest"), (10, 10, "5 Hz"), (22, 8, "rest"), (30, 4, "5 Hz")]
    ]


def test_a_closed_loop_session_reports_triggers_sham_and_latency_and_is_labelled_simulated(tmp_path):
    rule = {"name": "alpha", "feature": "alpha_percent", "channel": "O1", "above": 40, "refractory": 9, "sham": 0.5}
    protocol = {
        "seed": 3,
        "rules": [{**rule, "flash": {"frequency": 5, "duration": 3}}],
        "safety": {"stop_on_abnormal": False},
    }
    events = record_session(tmp_path / "a.xdf", protocol, 170)
    summary = rt.study("photic", tmp_path / "a.xdf", out=tmp_path)
    loop = summary["loop"]["a"]["alpha"]
    assert [loop[kind] for kind in ("flash", "sham")] == [
        sum(e["kind"] == kind for e in events) for kind in ("flash", "sham")
    ]
    assert loop["latency_median_ms"] == pytest.approx(4 + 1000 / 200)
    assert verdict(summary, "triggers, of which") == "observed"
    assert verdict(summary, "against sham") == "found" and "O2" in summary["sham"]["a"]["higher"]
    assert summary["simulated"] and "Simulated data" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_phase_locked_session_reports_the_phase_that_its_lag_costs(tmp_path):
    rule = {"name": "peak", "lock": {"channel": "O1", "degrees": 90}, "flash": {"duration": 0.01}, "refractory": 0.9}
    protocol = {
        "features": {"phase": {"channels": ["O1"], "calibrate": 0}},
        "rules": [rule],
        "safety": {"min_pause": 0.5},
    }
    for name, lag in (("a", 0), ("b", 0.02)):
        record_session(tmp_path / f"{name}.xdf", protocol, 30, lag)
    summary = rt.study("photic", [tmp_path / "a.xdf", tmp_path / "b.xdf"], out=tmp_path, jobs=1)
    errors = [summary["loop"][name]["peak"]["error_degrees"] for name in "ab"]
    assert [one["verdict"] for one in summary["findings"] if "target phase" in one["text"]] == ["found", "not found"]
    assert summary["loop"]["b"]["peak"]["latency_median_ms"] == pytest.approx(20)
    assert abs(errors[0]) < 25 and errors[1] - errors[0] == pytest.approx(0.02 * 10 * 360, abs=8)


@pytest.mark.parametrize(("seconds", "expected"), [(1, "not tested"), (10, "not found")])
def test_a_lack_of_driving_is_a_finding_only_after_enough_light(tmp_path, seconds, expected):
    path = save(tmp_path / "a.npy", coloured_noise(60 * RATE, 1, 0), [(0, 30, "rest"), (30, seconds, "5 Hz")])
    assert verdict(rt.study("photic", path, rate=RATE, out=tmp_path), "a: driving is") == expected


def test_a_significant_fall_is_said_not_to_count(tmp_path):
    times = np.arange(240 * RATE) / RATE
    signal = coloured_noise(len(times), 0, 0) * np.where(times % 20 < 10, 1, 0.4)
    events = [(at, 10, "5 Hz" if at % 20 else "rest") for at in range(0, 240, 10)]
    summary = rt.study("photic", save(tmp_path / "a.npy", signal, events), rate=RATE, out=tmp_path)
    assert summary["course"]["early_p"] < 0.05
    assert verdict(summary, "Only a significant rise counts, and this is a fall.") == "not found"
    assert verdict(summary, "Only a rise counts.") == "not found"


def test_duration_is_advised_only_if_it_was_not_given(tmp_path):
    path = save(tmp_path / "a.npy", coloured_noise(60 * RATE, 1, 0), [(0, 0, "rest"), (30, 0, "5 Hz")])
    assert "--set duration" in measured("photic", path, rate=RATE).notes
    notes = measured("photic", path, rate=RATE, duration=20).notes
    assert "at most 20 s" in notes and "--set duration" not in notes
