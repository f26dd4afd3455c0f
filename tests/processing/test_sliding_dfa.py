import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing import SlidingDFA, dfa
from processing.bands import DFA_BANDS
from processing.fluctuation import band_scales
from tests.support.chunks import assert_same_updates, chunk_sizes, stream_through
from tests.support.compiled import assert_nothing_loads_later
from tests.support.dfa_oracle import window_exponent

pytestmark = pytest.mark.filterwarnings("error")


def noise(samples, channels, seed=0):
    return 20 * np.random.default_rng(seed).normal(size=(samples, channels))


def assert_equals_oracle(update, window, rate, bands=DFA_BANDS):
    expected = [window_exponent(window, update.sample - len(window), band_scales(rate, b)) for b in bands.values()]
    np.testing.assert_allclose(update.values, expected, rtol=0, atol=1e-9)


@given(st.integers(100, 400), st.integers(1, 600), st.integers(1, 17))
def test_any_window_and_hop_equal_the_definition(window, hop, channels):
    bands = {"slow": (2, 10), "fast": (8, 25)}
    x = np.cumsum(noise(window + 25 * hop, channels), axis=0)
    updates = SlidingDFA(100, channels, window / 100, hop / 100, bands).process(x)
    assert [u.sample for u in updates] == [n for n in range(window, len(x) + 1) if n % hop == 0]
    for update in updates:
        assert update.time == update.sample / 100
        assert_equals_oracle(update, x[update.sample - window : update.sample], 100, bands)


def test_a_day_at_1000_hz_with_an_offset_leaves_no_error():
    block = noise(1_000_003, 1) + 60000
    stream = SlidingDFA(1000, 1, hop=5)
    for _ in range(87):
        last = stream.process(block)[-1]
    assert last.time > 24 * 3600
    end = last.sample - 86 * len(block)
    assert_equals_oracle(last, block[end - 10_000 : end], 1000)


def test_windows_that_hold_a_huge_spike_equal_the_definition():
    x = noise(12_000, 4) + 60000
    x[[5000, 5001, 5002, 5500], range(4)] = 1e6  # at the start and in the middle of the largest box
    for update in SlidingDFA(1000, 4, hop=1).process(x):
        assert_equals_oracle(update, x[update.sample - 10_000 : update.sample], 1000)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e15, 1e300])
@pytest.mark.parametrize("channel", [3, 9])
def test_a_bad_sample_touches_only_its_own_windows_and_channel(value, channel):
    clean = noise(2500, 10)
    spoilt = clean.copy()
    spoilt[1001, channel] = value
    got, expected = (SlidingDFA(250, 10, window=2, hop=0.004).process(x) for x in (spoilt, clean))
    touched = np.zeros((len(got), 5, 10), dtype=bool)
    touched[:, :, channel] = [[u.sample - 500 <= 1001 < u.sample] for u in got]
    got, expected = (np.array([u.values for u in updates]) for updates in (got, expected))
    np.testing.assert_array_equal(got[~touched], expected[~touched])
    assert np.isfinite(expected).all()
    assert not np.isinf(got).any()
    if not np.isfinite(value):
        assert np.isnan(got[touched]).all()


def test_a_channel_that_goes_constant_gives_nan():
    x = noise(2000, 2)
    x[1000:, 0] = 60000.1
    last = SlidingDFA(250, 2, window=4).process(x)[-1]
    assert np.isnan(last.values[:, 0]).all()
    assert np.isfinite(last.values[:, 1]).all()


@given(chunk_sizes, st.sampled_from([0.03, 0.1, 1.7]))
def test_chunking_changes_no_bit(sizes, hop):
    x = noise(3000, 11)
    x[900, 2] = np.nan
    whole = SlidingDFA(256, 11, window=3, hop=hop).process(x)
    assert_same_updates(stream_through(SlidingDFA(256, 11, window=3, hop=hop), x, sizes), whole)


def test_a_channel_does_not_depend_on_its_neighbours():
    x = noise(3000, 19)
    whole, part = SlidingDFA(256, 19).process(x), SlidingDFA(256, 6).process(x[:, 13:])
    np.testing.assert_array_equal([u.values[:, 13:] for u in whole], [u.values for u in part])


def test_small_boxes_are_biased_and_noted():
    stream = SlidingDFA(200, 8, hop=10)
    gamma = np.mean([u["dfa_gamma"] for u in stream.process(noise(40_000, 8))])
    assert gamma == pytest.approx(0.70, abs=0.02)
    assert [note.split(":")[0] for note in stream.notes] == ["dfa_beta reads high", "dfa_gamma reads high"]
    assert SlidingDFA(1000, 1).notes == ()


def test_a_band_without_two_box_sizes_is_nan_and_noted():
    stream = SlidingDFA(128, 1)
    (update,) = stream.process(noise(1287, 1))
    assert np.isnan(update.values[:, 0]).tolist() == [False, False, False, False, True]
    assert sum(note.startswith("dfa_gamma is NaN") for note in stream.notes) == 1
    assert [(o.name, o.delay) for o in stream.outputs] == [(f"dfa_{name}", 5) for name in DFA_BANDS]


def test_the_mouse_gives_the_reference_exponents(data):
    folder = data / "sleep/mouse_chenlab"
    eeg = np.load(folder / "downsampEEG_Acq4_hr0.npy").ravel()
    updates = SlidingDFA(200, 1, hop=1).process(eeg)
    sliding, separate = ({"wake": [], "nrem": [], "rem": []} for _ in range(2))
    for row in csv.DictReader((folder / "states.tsv").read_text().splitlines(), delimiter="\t"):
        state, start, stop = row["trial_type"], int(row["onset"]), int(row["onset"]) + int(row["duration"])
        sliding[state] += [u.values[:, 0] for u in updates if start + 10 <= u.time <= stop]
        for second in range(start, stop - 9, 10):
            window = eeg[200 * second : 200 * (second + 10)]
            separate[state].append([dfa(window, band_scales(200, band)).exponent for band in DFA_BANDS.values()])
    sliding, separate = (np.array([np.mean(v, axis=0) for v in both.values()]) for both in (sliding, separate))

    reference = np.array(
        [[0.48, 1.04, 1.37, 1.75, 2.10], [0.64, 1.24, 1.47, 1.80, 2.12], [0.43, 0.96, 1.41, 1.77, 2.11]]
    )
    np.testing.assert_allclose(separate, reference, atol=0.03)
    np.testing.assert_allclose(sliding[:2], reference[:2], atol=0.02)
    # There are only 56 s of REM, and merely moving the boxes moves their exponents with an SD of up to 0.04.
    np.testing.assert_allclose(sliding[2], reference[2], atol=0.06)
    variation = sliding.std(axis=0, ddof=1) / sliding.mean(axis=0)
    np.testing.assert_allclose(variation, [0.21, 0.13, 0.03, 0.014, 0.005], atol=0.02)
    assert (np.diff(variation) < 0).all()


def test_nothing_compiles_after_the_constructor():
    assert_nothing_loads_later("SlidingDFA(256, 9)")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": 0}, "rate must be"),
        ({"rate": 1, "hop": 1}, "too slow"),
        ({"rate": 1}, "too slow"),
        ({"channels": 0}, "channels must be"),
        ({"window": 1}, "at least 2 s"),
        ({"hop": 0}, "less than one sample"),
        ({"bands": {}}, "at least one name"),
        ({"bands": {"theta": (10, 6)}}, "band theta must be"),
        ({"bands": {"theta": 6}}, "band theta must be"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SlidingDFA(**{"rate": 256, "channels": 2, **settings})
