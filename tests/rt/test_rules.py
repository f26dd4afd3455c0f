import numpy as np
import pytest

from drivers import InputError
from tests.support.offline import LOOSE, PULSE, RATE, TRAIN, Level, drive, levels, with_level

HIGH = {"feature": "level", "above": 5, "refractory": 100}


def marker(seconds, text="go"):
    return seconds, {"kind": "marker", "text": text}


def test_a_rule_triggers_at_the_first_update_past_its_threshold():
    signal = levels((1, 0), (1, 10), (1, -10))
    assert with_level(HIGH, signal).times("flash") == [1.1]
    assert with_level({"feature": "level", "below": -5, "refractory": 100}, signal).times("flash") == [2.1]


def test_dwell_starts_again_after_a_dip():
    assert with_level({**HIGH, "dwell": 0.5}, levels((0.5, 10), (0.1, 0), (2, 10))).times("flash") == [1.2]


def test_hysteresis_holds_through_a_small_dip_but_does_not_lower_the_way_in():
    rule = {**HIGH, "dwell": 0.5, "hysteresis": 2}
    assert with_level(rule, levels((1, 4), (0.2, 10), (1, 4))).times("flash") == [1.6]
    assert with_level(rule, levels((1, 4), (0.2, 10), (1, 2))).times("flash") == []


def test_a_lasting_condition_triggers_once_each_refractory_time_unless_told_not_to_repeat():
    signal = levels((5, 10), (0.5, 0), (1, 10))
    assert with_level({**HIGH, "refractory": 2}, signal).times("flash") == [0.1, 2.1, 4.1, 6.1]
    assert with_level({**HIGH, "refractory": 2, "repeat": False}, signal).times("flash") == [0.1, 5.6]


def test_without_a_refractory_time_a_rule_keeps_the_safety_pause_by_itself():
    run = with_level(
        {"feature": "level", "above": 5, "flash": TRAIN}, levels((20, 10)), safety={"stop_on_abnormal": False}
    )
    assert run.times("flash") == [0.1, 8.1, 16.1]
    assert run.of("refused") == []


@pytest.mark.parametrize("key", ["above", "below"])
def test_an_unknown_value_fires_nothing_and_ends_the_dwell(key):
    rule = {"feature": "level", key: 5, "dwell": 0.5, "refractory": 100}
    value = 10 if key == "above" else 0
    assert with_level(rule, levels((0.4, value), (2, np.nan), (1, value))).times("flash") == [3.0]


def test_a_z_score_is_taken_against_the_baseline_and_nothing_fires_during_it():
    baseline = np.random.default_rng(0).normal(100, 10, (5 * RATE, 1))
    limit = baseline[9::10].mean() + 2 * baseline[9::10].std(ddof=1)
    signal = np.concatenate([baseline, levels((1, limit - 0.01), (1, limit + 0.01))])
    run = with_level({"feature": "level", "above_z": 2, "refractory": 100}, signal, baseline=5)
    assert run.times("flash") == [6.1]
    assert run.of("trigger")[0]["conditions"][0]["above"] == pytest.approx(limit)


def test_a_baseline_without_signal_is_reported_and_fires_nothing():
    run = with_level({"feature": "level", "above_z": -100}, levels((2, np.nan), (2, 10)), baseline=2)
    assert run.of("flash") == []
    assert "baseline" in run.of("warning")[0]["text"]


def test_a_percentile_threshold_is_numpys_over_its_history():
    signal = np.random.default_rng(1).normal(0, 10, (60 * RATE, 1))
    triggers = with_level({"feature": "level", "above_percentile": 80, "history": 20, "refractory": 0}, signal).of(
        "trigger"
    )
    assert len(triggers) == pytest.approx(100, abs=15)
    for trigger in triggers:
        history = signal[9::10][: trigger["sample"] // 10 - 1][-200:]
        assert trigger["conditions"][0]["above"] == pytest.approx(np.percentile(history, 80))


@pytest.mark.parametrize("per_minute", [3, 12])
def test_a_steered_percentile_holds_its_trigger_rate_while_the_signal_drifts(per_minute):
    count = 15 * 60 * RATE
    signal = np.random.default_rng(2).normal(0, np.linspace(5, 50, count)) + np.linspace(0, 100, count)
    rule = {"feature": "level", "above_percentile": 50, "triggers_per_minute": per_minute, "refractory": 1}
    settled = [time for time in with_level(rule, signal[:, None]).times("trigger") if time > 300]
    assert len(settled) / 10 == pytest.approx(per_minute, rel=0.15)


def test_all_any_and_channel_means():
    signal = np.hstack([levels((1, 0), (3, 10)), levels((2, 0), (2, 10))])
    parts = [{"feature": "level", "channel": name, "above": 6} for name in "AB"]
    assert with_level({"any": parts, "refractory": 100}, signal).times("flash") == [1.1]
    assert with_level({"all": parts, "refractory": 100}, signal).times("flash") == [2.1]
    assert with_level({**HIGH, "channel": ["A", "B"], "above": 4}, signal).times("flash") == [1.1]
    assert with_level({**HIGH, "channel": ["A", "B"], "above": 6}, signal).times("flash") == [2.1]


def test_every_matching_marker_gets_a_flash_or_a_refusal():
    actions = [marker(1), marker(1), marker(1.5, "other"), marker(2, " GO ")]
    run = with_level({"marker": "go"}, levels((3, 0)), actions)
    assert (run.times("flash"), run.times("refused")) == ([1, 2], [1])


def test_a_marker_that_comes_before_its_samples_waits_for_them():
    run = with_level({"marker": "go"}, levels((3, 0)), [(0.5, {"kind": "marker", "text": "go", "time": 1.234})])
    assert [(event["time"], event["sample"]) for event in run.of("marker")] == [(1.234, 124)]
    assert run.times("flash") == [1.24]


def test_a_marker_that_comes_late_is_recorded_and_refused_and_a_code_may_be_a_number():
    late = [(now, {"kind": "marker", "text": "7", "time": 0.5}) for now in (0.9, 2)]
    run = with_level({"marker": 7}, levels((3, 0)), late)
    assert (run.times("marker"), run.times("flash")) == ([0.5, 0.5], [0.9])
    assert [(event["action"], event["code"]) for event in run.of("refused")] == [("marker", "stale")]


def test_a_marker_opens_a_window_for_a_feature():
    rule = {"all": [{"marker": "go", "within": 1}, {"feature": "level", "above": 5}], "refractory": 3}
    signal = levels((2.5, 0), (4, 10))
    assert with_level(rule, signal, [marker(1), marker(2), marker(6.05)]).times("flash") == [2.6, 6.05]


def test_frequency_and_intensity_follow_a_feature_within_their_bounds():
    flash = {
        "duration": 1,
        "frequency": {"feature": "level", "from": [10, 20], "to": [4, 8]},
        "intensity": {"feature": "level", "from": [10, 20], "to": [0.4, 0.2]},
    }
    flashes = with_level({**HIGH, "refractory": 2, "flash": flash}, levels((2, 6), (2, 15), (2, 99))).of("flash")
    assert [event["frequency"] for event in flashes] == pytest.approx([4, 6, 8])
    assert [event["intensity"] for event in flashes] == pytest.approx([0.4, 0.3, 0.2])


def test_the_light_rests_when_the_response_habituates_and_then_resumes():
    responses = [10, 9, 4, 8, 4, 3]
    signal = levels((0.1, 0), *[part for response in responses for part in ((1, response), (3, 0))], (20, 0))
    habituation = {"feature": "level", "fraction": 0.5, "trains": 2, "rest": 15}
    run = with_level(
        {"feature": "level", "below": 50, "refractory": 4, "flash": TRAIN, "habituation": habituation}, signal
    )
    assert run.times("rest") == [21.0]
    assert run.times("flash")[:7] == [0.1, 4.1, 8.1, 12.1, 16.1, 20.1, 36.0]


def test_a_threshold_changed_during_the_run_takes_effect_and_is_an_event():
    change = {"kind": "threshold", "rule": "rule 1", "condition": 0, "level": 2.0}
    run = with_level(HIGH, levels((3, 3)), [(2, change)])
    assert run.times("flash") == [2.1]
    assert (run.of("threshold")[0]["was"], run.of("threshold")[0]["level"]) == (5, 2)


def test_a_rule_says_why_it_is_not_firing():
    def why(signal):
        engine = with_level({**HIGH, "dwell": 1}, signal).engine
        return engine.control.rules[0].obstacle(engine.sample)

    assert why(levels((1, 0))) == "level:A is not above 5"
    assert why(levels((1, np.nan))) == "level:A is unknown"
    assert why(levels((0.5, 9))) == "dwelling, 0.4 of 1 s"
    assert why(levels((2, 9))) == "refractory, 99.1 s left"


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"feature": "levle", "channel": "A"}, r"rules\[1\]: Unknown feature 'levle'. Did you mean 'level'\?"),
        ({"feature": "level", "channel": "O9"}, "Unknown channel 'O9'"),
        ({"feature": "level", "channel": "C"}, "'C' is not in use"),
        ({"feature": "level"}, "Say which channel"),
    ],
)
def test_a_rule_that_cannot_be_bound_to_the_signal_says_why(rule, message):
    rules = [{**rule, "above": 1, "flash": PULSE}]
    protocol = {"input": {"channels": ["A", "B"]}, "features": {}, "rules": rules, "safety": LOOSE}
    with pytest.raises(InputError, match=message):
        drive(protocol, np.zeros((10, 3)), features=[Level])
