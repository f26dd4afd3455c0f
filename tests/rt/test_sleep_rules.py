import csv
import json

import numpy as np
import pytest

import rt
from drivers.errors import InputError
from drivers.study_subjects import SleepingMouse
from processing.sleep_calibration import STATES
from rt.demos import mouse_calibration
from rt.schema.loading import load_protocol
from rt.session import Session
from rt.studies.sleep.calibration import calibration_text
from tests.support.command import lumiloop
from tests.support.offline import LOOSE, PULSE, drive

RATE, NAMES = 200, ("EEG", "EMG")


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    path = tmp_path_factory.mktemp("sleep") / "calibration.json"
    path.write_text(calibration_text(mouse_calibration(RATE, seed=1)))
    return path


@pytest.fixture(scope="module")
def night():
    """Wake from 0 s, NREM from 25, REM from 61, wake from 85, NREM from 109 and REM from 145."""
    mouse = SleepingMouse(RATE, seed=2)
    mouse.begin()
    return mouse.sample(165 * RATE, None)


def protocol(calibration, rule, **sleep):
    features = {"sleep": {"calibration": str(calibration), **sleep}}
    return {"features": features, "safety": LOOSE, "rules": [{"flash": PULSE, **rule}]}


def follow(times, *changes, by=12):
    return len(times) == len(changes) and all(0 < t - change <= by for t, change in zip(times, changes, strict=True))


def test_a_state_rule_fires_in_that_state_after_its_dwell(calibration, night):
    run = drive(protocol(calibration, {"state": "NREM", "dwell": 10, "repeat": False}), night, RATE, NAMES)
    assert follow(run.times("flash"), 35, 119)
    assert {event["state"] for event in run.of("trigger")} == {"nrem"}


@pytest.mark.parametrize(
    ("transition", "changes"),
    [({"from": "nrem", "to": "rem"}, (61, 145)), ({"to": "nrem"}, (25, 109)), ({"from": "rem"}, (85,))],
)
def test_a_transition_fires_once_for_each_such_change(calibration, night, transition, changes):
    assert follow(drive(protocol(calibration, {"transition": transition}), night, RATE, NAMES).times("flash"), *changes)


def test_a_transition_holds_for_within(calibration, night):
    rule = {"all": [{"transition": {"to": "nrem"}, "within": 15}, {"marker": "go"}]}
    markers = [(time, {"kind": "marker", "text": "go"}) for time in (20, 39, 58)]
    assert drive(protocol(calibration, rule), night, RATE, NAMES, actions=markers).times("flash") == [39]


def test_an_unknown_state_fires_nothing(calibration, night):
    holed = night.copy()
    holed[40 * RATE, 1] = np.nan
    times = np.array(drive(protocol(calibration, {"state": list(STATES)}), holed, RATE, NAMES).times("flash"))
    assert 40 in times and 52 in times and not ((times > 40) & (times <= 50)).any()


def test_chunk_size_changes_nothing(calibration, night):
    settings = {**protocol(calibration, {"transition": {"to": "nrem"}}), "input": {"notch": 50}}
    one, other = (drive(settings, night[: 45 * RATE], RATE, NAMES, sizes) for sizes in ((9000,), (1, 7, 401)))
    assert one.of("flash") and one.events == other.events
    assert [u.values.tobytes() for u in one.updates] == [u.values.tobytes() for u in other.updates]


def test_the_resolved_protocol_needs_no_calibration_file(calibration, night, tmp_path):
    (tmp_path / "own.json").write_bytes(calibration.read_bytes())
    (tmp_path / "p.toml").write_text('[features.sleep]\ncalibration = "own.json"\n')
    stored = json.dumps(load_protocol(tmp_path / "p.toml").model_dump(mode="json"))
    (tmp_path / "own.json").unlink()
    assert drive(json.loads(stored), night[: 20 * RATE], RATE, NAMES).updates[-1]["sleep_state"] == [0]


@pytest.mark.parametrize(
    ("rule", "sleep", "words"),
    [
        ({"state": "deep"}, {}, r"rules\[1\].state\[1\]: 'deep' is not valid"),
        ({"transition": {"from": "rem", "to": "rem"}}, {}, r"rules\[1\].transition: give from, to or both"),
        ({"transition": {"into": "rem"}}, {}, r"unknown key 'into' in rules\[1\].transition"),
        ({"transition": {"to": "rem"}, "dwell": 1}, {}, "dwell needs"),
        ({"state": "rem"}, {"eeg": "O9"}, "features.sleep.eeg: .*O9"),
        ({"state": "rem"}, {"emg": "neck"}, "features.sleep.emg: .*neck"),
        ({"state": "rem"}, {"emg": "EEG"}, "features.sleep.emg: it is the same"),
    ],
)
def test_mistakes_name_their_key(calibration, night, rule, sleep, words):
    with pytest.raises(InputError, match=words):
        drive(protocol(calibration, rule, **sleep), night[:10], RATE, NAMES)


def test_a_calibration_that_is_absent_or_for_another_rate_is_explained(calibration, night):
    with pytest.raises(InputError, match=r"lumiloop study sleep .*--calibration"):
        rt.Experiment("sleep", stream="never looked for")
    with pytest.raises(InputError, match=r"features\.sleep\.calibration: .*gone\.json"):
        load_protocol(protocol("gone.json", {"state": "rem"}))
    with pytest.raises(InputError, match="made at 200 Hz"):
        drive(protocol(calibration, {"state": "rem"}), night[:10], 250, NAMES)


def test_the_real_mouse_is_lit_in_nrem_after_the_stretch_it_was_calibrated_on(data, tmp_path):
    folder, split = data / "sleep/mouse_chenlab", 708
    eeg, emg = (np.load(path).ravel() for path in sorted(folder.glob("*.npy")))
    signal = np.column_stack([eeg, emg[: len(eeg)]])
    np.savetxt(tmp_path / "scored.csv", signal[: split * RATE], delimiter=",", header="EEG,EMG", comments="")
    scoring = folder / "states.tsv"
    lumiloop("study", "sleep", tmp_path / "scored.csv", "--rate", RATE, "--events", scoring, "--out", tmp_path / "out")
    rule = {"state": "nrem", "dwell": 10, "refractory": 4}
    run = drive(protocol(tmp_path / "out/calibration.json", rule), signal[split * RATE :], RATE, NAMES, unit="")
    scored = np.full(len(eeg) // RATE + 1, "", object)
    for row in csv.DictReader(scoring.read_text().splitlines(), delimiter="\t"):
        scored[int(row["onset"]) : int(row["onset"]) + int(row["duration"])] = row["trial_type"]
    lit = scored[split + np.array(run.times("flash"), int)]
    assert len(lit) >= 20 and (lit == "nrem").mean() >= 0.85


def test_the_sleep_demo_records_a_marked_session_that_holds_its_calibration(tmp_path):
    done = lumiloop("demo", "--study", "sleep", "--headless", "--duration", 4, "--out", tmp_path / "s.xdf")
    session = Session(tmp_path / "s.xdf")
    assert "SIMULATED" in done.stdout and session.timeline.simulated
    assert [event["text"] for event in session.of_kind("marker")] == ["wake"]
    assert session.protocol.features.sleep.calibrated["states"] == list(STATES)
    assert rt.verify(session.path).passed
