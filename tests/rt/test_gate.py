import itertools
import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from drivers import Flash, Stimulator
from rt.gate import Gate, Moment, Refusal
from rt.schema.light import Safety

TRAIN = Flash(5, 25, 0.1, 0.2)
PULSE = Flash(0, 1, 0.01, 0.2)
EPSILON = 1e-6


class Lamp(Stimulator):
    """Keeps each pulse that it would really give as (onset, end, flash), in true time."""

    def __init__(self):
        self.pulses, self.now, self.clock_error = [], 0.0, 0.0

    def start(self, number, flash, at):
        first = self.now if at is None else at - self.clock_error
        onsets = [first + (pulse / flash.frequency if pulse else 0) for pulse in range(flash.count)]
        self.pulses += [(onset, onset + flash.width, flash) for onset in onsets]

    def stop(self):
        self.pulses = [(onset, min(end, self.now), flash) for onset, end, flash in self.pulses if onset <= self.now]


def armed(**limits):
    gate = Gate(Safety(**limits), Lamp())
    gate.arm(screened=True)
    return gate


def ask(gate, clock, flash, age=0.0, **options):
    outcome = gate.request(1, flash, Moment(clock, age), **options)
    return outcome.code if isinstance(outcome, Refusal) else "given"


def test_hardware_stays_dark_until_armed_with_screening_and_after_every_disarm():
    gate = Gate(Safety(), Lamp())
    assert ask(gate, 0, TRAIN) == "disarmed"
    assert gate.arm(screened=False).code == "screening"
    assert ask(gate, 0, TRAIN) == "disarmed"
    gate.arm(screened=True)
    assert ask(gate, 0, TRAIN) == "given"
    gate.disarm(1, "a fault")
    assert ask(gate, 1000, TRAIN) == "disarmed"


@pytest.mark.parametrize(
    ("flash", "code", "widened"),
    [
        (Flash(5, 26, 0.1, 0.2), "max_train", {"max_train": 6}),
        (Flash(15, 5, 0.01, 0.2), "forbidden", {"forbidden": []}),
        (Flash(25, 5, 0.01, 0.2), "forbidden", {"forbidden": [15, 20]}),
        (Flash(70, 5, 0.005, 0.2), "max_frequency", {"max_frequency": 80}),
        (Flash(5, 5, 0.1, 0.6), "max_intensity", {"max_intensity": 1}),
        (Flash(5, 5, 0.1, 0.2, "red"), "allow_red", {"allow_red": True}),
        (Flash(5, 5, 0.1, 0.2, "both"), "allow_red", {"allow_red": True}),
    ],
)
def test_each_default_limit_refuses_until_its_own_key_widens_it(flash, code, widened):
    assert ask(armed(), 0, flash) == code
    assert ask(armed(**widened), 0, flash) == "given"


def test_the_pause_counts_from_the_end_of_the_light_and_rearming_does_not_clear_it():
    gate = armed()
    assert [ask(gate, clock, TRAIN) for clock in (0, 11.8, 11.9)] == ["given", "min_pause", "given"]
    gate.disarm(13, "stop")
    gate.arm(screened=True)
    assert [ask(gate, clock, PULSE) for clock in (20, 20.25)] == ["min_pause", "given"]


def test_a_scheduled_flash_that_jitter_brings_early_is_put_off_to_complete_the_pause():
    gate = armed()
    ask(gate, 0, TRAIN)
    assert ask(gate, 11.7, TRAIN, patient=True) == "min_pause"
    assert gate.request(2, TRAIN, Moment(11.88, 0), patient=True) == pytest.approx(11.9)


def test_single_pulses_count_as_flicker():
    gate = armed()
    outcomes = [ask(gate, tenth / 10, PULSE) for tenth in range(125)]
    assert [(code, len(list(run))) for code, run in itertools.groupby(outcomes)] == [
        ("given", 50),
        ("max_train", 70),
        ("given", 5),
    ]
    assert ask(gate, 12.45, PULSE) == "forbidden"


def test_a_sham_gives_no_light_but_uses_up_pause_and_dose():
    gate = armed(max_dose=0.9)
    assert ask(gate, 0, TRAIN, sham=True) == "given"
    assert gate.stimulator.pulses == []
    assert [ask(gate, 6, PULSE), ask(gate, 60, TRAIN)] == ["min_pause", "max_dose"]


def test_a_timed_flash_allows_for_the_datas_age_and_is_refused_rather_than_late():
    assert armed().request(1, PULSE, Moment(100, 0.01), lead=0.03, exact=True) == pytest.approx(100.02)
    assert ask(armed(), 100, PULSE, age=0.04, lead=0.03, exact=True) == "late"
    assert ask(armed(), 100, PULSE, age=0.04, lead=0.03) == "given"
    assert ask(armed(), 100, PULSE, age=0.6) == "stale"


odd = st.sampled_from([math.nan, math.inf, -1.0, 0.0])
flashes = st.one_of(
    st.just(PULSE),
    st.builds(Flash, st.just(0), st.just(1), st.sampled_from([0.001, 0.3, 2, 4.9]), st.sampled_from([0.1, 0.5])),
    st.builds(Flash, st.sampled_from([2, 5, 14, 30]), st.integers(2, 40), st.just(0.01), st.just(0.5)),
    st.builds(
        Flash,
        st.floats(0.1, 100) | odd,
        st.integers(-1, 300),
        st.floats(0.001, 8) | odd,
        st.floats(0.01, 2) | odd,
        st.sampled_from(["green", "red", "both"]),
    ),
)
intervals = st.sampled_from([0, 0.005, 0.012, 0.03, 0.05, 0.07, 0.1, 0.5, 2, 4.5, 6.9, 6.95, 7.1, 13])
envelopes = st.sampled_from(
    [Safety(), Safety(max_dose=1.5), Safety(min_pause=0), Safety(min_pause=0.3, max_train=1, allow_red=True)]
)


class AnySequence(RuleBasedStateMachine):
    """The checks read only the light that the lamp gave, never the gate's own books."""

    @initialize(limits=envelopes, start_armed=st.sampled_from([True, True, True, False]))
    def build(self, limits, start_armed):
        self.limits, self.lamp = limits, Lamp()
        self.gate, self.may_light = Gate(limits, self.lamp), False
        if start_armed:
            self.arm(screened=True)

    def clock(self):
        return self.lamp.now + self.lamp.clock_error

    @rule(screened=st.booleans())
    def arm(self, screened):
        self.gate.arm(screened)
        self.may_light |= screened

    @rule(wait=intervals, rearm=st.booleans())
    def fault_or_stop_key(self, wait, rearm):
        self.lamp.now += wait
        self.gate.disarm(self.clock(), "fault")
        self.may_light = False
        assert all(end <= self.lamp.now for _, end, _ in self.lamp.pulses)
        if rearm:
            self.arm(screened=True)

    @rule(back=st.sampled_from([0.04, 3, 86400]))
    def clock_jumps_back(self, back):
        """A monotonic clock never does this. The gate can notice only by reading it on both sides of the jump."""
        for step in (0, back):
            self.lamp.clock_error -= step
            self.gate.request(0, Flash(0, 0, 0, 0), Moment(self.clock(), 0))

    @rule(
        flash=flashes,
        wait=intervals,
        times=st.sampled_from([1, 1, 3, 70]),
        age=st.sampled_from([0, 0, 0, 0.02, 0.6, -86400, 86400, math.nan]),
        lead=st.sampled_from([0, 0, 0.03, 1.5]),
        exact=st.booleans(),
    )
    def rule_or_button_asks(self, flash, wait, times, age, lead, exact):
        for _ in range(times):
            self.lamp.now += wait
            before = len(self.lamp.pulses)
            self.gate.request(0, flash, Moment(self.clock(), age), lead, exact and lead > 0, patient=not exact)
            if len(self.lamp.pulses) > before:
                if before and max(flash.count, self.lamp.pulses[before - 1][2].count) > 1:
                    dark = self.lamp.pulses[before][0] - self.lamp.pulses[before - 1][1]
                    assert dark >= self.limits.min_pause - EPSILON
                assert self.may_light
                assert age <= self.limits.stale

    @invariant()
    def the_light_is_within_the_envelope(self):
        limits, pulses = self.limits, sorted(self.lamp.pulses, key=lambda pulse: pulse[0])
        dose = sum((end - onset) * flash.intensity * (1 + (flash.colour == "both")) for onset, end, flash in pulses)
        assert dose <= limits.max_dose + EPSILON
        assert all(flash.intensity <= limits.max_intensity + EPSILON for _, _, flash in pulses)
        assert limits.allow_red or all(flash.colour == "green" for _, _, flash in pulses)
        train_start = pulses[0][0] if pulses else 0
        for (onset, end, _), (next_onset, next_end, _) in itertools.pairwise(pulses):
            assert next_onset >= end - EPSILON
            hertz = 1 / (next_onset - onset)
            assert hertz <= limits.max_frequency + EPSILON
            assert not limits.forbidden[0] + EPSILON < hertz < limits.forbidden[1] - EPSILON
            if next_onset - end >= limits.min_pause - EPSILON:
                train_start = next_onset
            assert next_end - train_start <= limits.max_train + EPSILON
        assert all(end - onset <= limits.max_train + EPSILON for onset, end, _ in pulses)


TestNoSequenceExceedsTheEnvelope = AnySequence.TestCase
TestNoSequenceExceedsTheEnvelope.settings = settings(max_examples=250, stateful_step_count=30)
