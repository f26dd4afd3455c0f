import numpy as np
import pytest

from drivers.stimulators.virtual import NoLight
from drivers.subject import SimulatedSubject
from rt.engine.conditioning import Source
from rt.engine.core import Engine
from rt.gate import Gate, Moment
from rt.schema.loading import load_protocol
from tests.support.offline import LOOSE, PULSE, TRAIN, Level, drive, levels, with_level
from tests.support.sender import alpha

ALWAYS = {"feature": "level", "above": -1, "refractory": 1}


def test_theta_5hz_gives_the_studys_two_blocks():
    run = drive("theta-5hz", alpha(241, 256), rate=256)
    assert [(e["time"], e["type"]) for e in run.of("block")] == [
        (0, "rest"),
        (60, "light"),
        (120, "rest"),
        (180, "light"),
    ]
    assert [(e["time"], e["frequency"], e["count"], e["colour"]) for e in run.of("flash")] == [
        (60, 5, 300, "both"),
        (180, 5, 300, "both"),
    ]
    assert run.times("finished") == [240]


def test_an_open_loop_flash_repeats_only_while_it_fits_in_its_block():
    blocks = [{"kind": "rest", "duration": 1}, {"kind": "light", "duration": 6.5, "every": 2, "flash": TRAIN}]
    assert drive({"features": {}, "blocks": blocks, "safety": LOOSE}, levels((9, 0))).times("flash") == [1, 3, 5]


def test_rules_act_only_in_their_blocks_and_no_train_spills_into_the_next():
    rules = [{**ALWAYS, "name": name, "flash": TRAIN, "refractory": 2} for name in "ab"]
    blocks = [
        {"kind": "closed-loop", "duration": 2.5, "rules": "b"},
        {"kind": "rest", "duration": 5},
        {"kind": "closed-loop", "duration": 3.5, "rules": "a"},
    ]
    run = drive({"features": {}, "rules": rules, "blocks": blocks, "safety": LOOSE}, levels((15, 0)), features=[Level])
    assert [(event["source"], event["time"]) for event in run.of("flash")] == [("b", 0.1), ("a", 7.6), ("a", 9.6)]


def test_sham_trials_follow_the_seed_and_take_the_place_of_real_ones():
    def trials(seed, sham):
        events = with_level({**ALWAYS, "sham": sham}, levels((200, 0)), seed=seed).events
        return [(event["time"], event["kind"]) for event in events if event["kind"] in ("flash", "sham")]

    assert trials(1, 0.3) == trials(1, 0.3) != trials(2, 0.3)
    assert [time for time, _ in trials(1, 0.3)] == [time for time, _ in trials(1, 0)]
    assert sum(kind == "sham" for _, kind in trials(1, 0.3)) == pytest.approx(60, abs=20)


def test_a_blocks_sham_share_overrides_the_rules():
    blocks = [{"kind": "closed-loop", "duration": 2, "sham": share} for share in (1, 0)]
    run = with_level({**ALWAYS, "sham": 0.5, "flash": PULSE}, levels((4, 0)), blocks=blocks)
    assert (run.times("sham"), run.times("flash")) == ([0.1, 1.1], [2.1, 3.1])


def test_the_closed_loop_theta_protocol_raises_the_simulated_subjects_theta_and_rests_when_it_habituates():
    protocol, subject = load_protocol("theta-closed-loop"), SimulatedSubject(256, 2, seed=1)
    gate = Gate(protocol.safety, NoLight())
    engine = Engine(protocol, Source(256, subject.channels), gate, lambda sample: Moment(sample / 256, 0.0))
    engine.act({"kind": "arm"})
    engine.act({"kind": "begin"})
    lit = {}
    while engine.sample < 400 * 256:
        lit[engine.sample // 64] = gate.is_lit(engine.sample / 256)
        engine.feed(subject.sample(64, 5.0 if lit[engine.sample // 64] else None))
    step = engine.take()
    shares = np.array([(lit[(u.sample - 1) // 64], u["alpha_percent"][1], u["theta_percent"][1]) for u in step.updates])
    dark, light = (shares[shares[:, 0] == state, 1:].mean(axis=0) for state in (0, 1))
    assert light[0] < dark[0] - 10
    assert light[1] > dark[1] + 10
    rest = next(event for event in step.events if event["kind"] == "rest")
    flashes = [event["time"] - rest["time"] for event in step.events if event["kind"] == "flash"]
    assert not [time for time in flashes if 0 <= time < 60]
    assert max(flashes) >= 60
