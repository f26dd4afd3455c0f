from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from processing.bands import DFA_BANDS
from processing.sleep_calibration import STATES, UNKNOWN, calibrate
from processing.sleep_measures import SleepMeasures, SleepRecipe
from processing.sleep_state import SleepState, StateFollower, estimate_states
from processing.swings import swings
from tests.support.chunks import assert_same_updates, chunk_sizes, stream_through
from tests.support.sleepers import night

RATE = 200
RECIPE = SleepRecipe(RATE, 10, 2, DFA_BANDS, {"delta": (1, 4), "theta": (6, 9), "beta": (15, 30)}, emg=True)
UNSEEN, EVENTS = night(cycles=2, seed=7)


def labelled(recipe):
    x, events = night()
    rows = SleepMeasures(recipe).process(x[:, : 1 + recipe.emg])
    labels = np.full(len(rows), UNKNOWN)
    for onset, seconds, state in events:
        labels[onset // 2 + 4 : (onset + seconds) // 2] = STATES.index(state)
    return rows, labels


@pytest.fixture(scope="module")
def calibration():
    return calibrate(RECIPE, *labelled(RECIPE))


def test_shares_and_powers_are_those_of_scipys_welch():
    row = dict(zip(RECIPE.names, SleepMeasures(RECIPE).process(UNSEEN[:4000])[-1], strict=True))
    hertz, power = signal.welch(UNSEEN[2000:4000], RATE, nperseg=800, axis=0)
    bands = [power[(hertz >= low) & (hertz < high), 0].sum() / 4 for low, high in RECIPE.share_bands.values()]
    muscle = (hertz >= 20) & (hertz < 90) & (abs(hertz - 50) > 2) & (abs(hertz - 60) > 2)
    got = np.exp([row["theta_share"], row["power"], row["emg"]])
    np.testing.assert_allclose(got, [bands[1] / sum(bands), sum(bands), power[muscle, 1].sum() / 4])


def test_probabilities_are_those_of_scipys_normal_densities(calibration):
    from scipy.stats import multivariate_normal

    between = np.linspace(calibration.means[0], calibration.means[1], 101)[48:53]
    unbounded = replace(calibration, reach=1e6)
    densities = np.array([multivariate_normal(mean, calibration.covariance).pdf(between) for mean in calibration.means])
    weights = densities.T * calibration.priors
    np.testing.assert_allclose(
        unbounded.probabilities(between), weights / weights.sum(axis=1, keepdims=True), atol=1e-9
    )


@pytest.mark.parametrize("emg", [True, False])
def test_each_transition_of_an_unseen_night_fires_once_within_a_window(emg):
    recipe = replace(RECIPE, emg=emg)
    updates = SleepState(RATE, 1 + emg, calibrate(recipe, *labelled(recipe))).process(UNSEEN[:, : 1 + emg])
    for (_, _, old), (onset, seconds, new) in pairwise(EVENTS):
        bout = [update for update in updates if onset < update.time <= onset + seconds]
        [arrival] = [u for u in bout if any(u[name][0] == 1 for name in u.names if name.endswith(f"_to_{new}"))]
        assert arrival.time - onset <= 12
        assert {u["sleep_state"][0] for u in bout if u.time >= arrival.time} == {STATES.index(new)}
        assert not emg or arrival[f"sleep_{old}_to_{new}"][0] == 1


def test_the_live_states_are_those_that_the_study_scores(calibration):
    live = [update["sleep_state"][0] for update in SleepState(RATE, 2, calibration).process(UNSEEN)]
    scored = estimate_states(calibration, SleepMeasures(RECIPE).process(UNSEEN))[4:]
    assert np.nan_to_num(live, nan=UNKNOWN).tolist() == scored.tolist()


@settings(max_examples=8)
@given(chunk_sizes)
def test_chunk_sizes_change_nothing(calibration, sizes):
    x = UNSEEN[9000:16000].copy()
    x[500, 0] = np.nan
    assert_same_updates(
        stream_through(SleepState(RATE, 2, calibration), x, sizes), SleepState(RATE, 2, calibration).process(x)
    )


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e7])
def test_a_fault_makes_its_windows_unknown_and_leaves_no_trace(calibration, column, fault):
    x = UNSEEN[:11000].copy()
    x[4100, column] = fault
    got, clean = (SleepState(RATE, 2, calibration).process(one) for one in (x, UNSEEN[:11000]))
    assert [update.time for update in got if np.isnan(update.values).all()] == [22, 24, 26, 28, 30]
    assert_same_updates([u for u in got if u.time > 30], [u for u in clean if u.time > 30])


def test_a_signal_in_another_unit_is_unknown_rather_than_wrong(calibration):
    assert all(np.isnan(update.values).all() for update in SleepState(RATE, 2, calibration).process(UNSEEN / 1000))


def test_one_stray_hop_is_no_change_of_state():
    follower = StateFollower(5)
    assert [follower.follow(np.eye(3)[state]) for state in (1, 0, 1, 2, 0, 0)] == [1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize(("gap", "fires"), [(4, 1), (30, 0)])
def test_a_change_across_a_short_gap_is_a_transition_and_across_a_long_one_is_not(calibration, gap, fires):
    x = UNSEEN[: 140 * RATE].copy()
    x[58 * RATE : (58 + gap) * RATE] = np.nan
    assert (
        np.nansum([update["sleep_wake_to_nrem"][0] for update in SleepState(RATE, 2, calibration).process(x)]) == fires
    )


def test_a_state_with_too_little_data_is_never_estimated_and_that_is_said():
    rows, labels = labelled(RECIPE)
    labels[np.flatnonzero(labels == 2)[5:]] = UNKNOWN
    feature = SleepState(RATE, 2, calibrate(RECIPE, rows, labels))
    assert "too little rem" in feature.notes[0]
    assert np.nanmax([update["sleep_rem"] for update in feature.process(UNSEEN)]) == 0
    with pytest.raises(ValueError, match="each of two states"):
        calibrate(RECIPE, rows, np.where(labels == 0, 0, UNKNOWN))


def test_another_rate_or_a_missing_emg_is_refused(calibration):
    with pytest.raises(ValueError, match="made at 200 Hz"):
        SleepState(250, 2, calibration)
    with pytest.raises(ValueError, match="EEG and then EMG"):
        SleepState(RATE, 1, calibration)


def test_swings_are_unknown_where_the_signal_is_missing_flat_or_clipped():
    x = np.random.default_rng(0).normal(size=(5, 400))
    x[1, 7], x[2, 100:120], x[3, 50:54], x[4, 50:54] = np.nan, 0.1, 9, 0.1
    np.testing.assert_array_equal(swings(x.ravel(), RATE, 400), [np.ptp(x[0]), np.nan, np.nan, np.nan, np.ptp(x[4])])
