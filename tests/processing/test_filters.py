import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from processing.filters import CausalFilter
from processing.montage import Montage
from tests.support.chunks import chunk_sizes, cut

NOISE = np.random.default_rng(0).normal(0, 20, (4000, 3))
EVERYTHING = {"dc": 0.5, "notch": 50, "band": (1, 40), "decimate": 4}


def gain(hertz, rate=1000, **settings):
    out = CausalFilter(rate, 1, **settings).process(np.sin(2 * np.pi * hertz * np.arange(20 * rate) / rate))
    return np.sqrt(2) * out[len(out) // 2 :].std()


def test_the_band_pass_is_scipys_started_in_its_steady_state():
    sections = signal.butter(4, (1, 40), "bandpass", fs=1000, output="sos")
    expected, _ = signal.sosfilt(sections, NOISE, axis=0, zi=signal.sosfilt_zi(sections)[..., None] * NOISE[0])
    np.testing.assert_allclose(CausalFilter(1000, 3, band=(1, 40)).process(NOISE), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("settings", "kept", "removed"),
    [
        ({"notch": 50}, [10, 40, 60], [50, 100, 150]),
        ({"band": (8, 13)}, [10], [2, 40]),
        ({"band": (0, 30)}, [1, 10], [150]),
        ({"decimate": 4}, [10, 95], [160, 240, 490]),
    ],
)
def test_each_filter_keeps_its_band_and_removes_the_rest(settings, kept, removed):
    assert [gain(hertz, **settings) for hertz in kept] == pytest.approx([1] * len(kept), abs=0.02)
    assert max(gain(hertz, **settings) for hertz in removed) < 0.005


@pytest.mark.parametrize(("settings", "offset_left"), [({"dc": 0.5}, 0), (EVERYTHING, 0), ({"decimate": 4}, 60000)])
def test_an_offset_causes_no_transient(settings, offset_left):
    shifted = CausalFilter(1000, 3, **settings).process(NOISE + 60000)
    np.testing.assert_allclose(shifted - offset_left, CausalFilter(1000, 3, **settings).process(NOISE), atol=1e-8)


@given(chunk_sizes)
def test_chunk_size_changes_nothing(sizes):
    holed = NOISE.copy()
    holed[1001, 1] = np.nan
    chunked = CausalFilter(1000, 3, **EVERYTHING)
    got = np.concatenate([chunked.process(chunk) for chunk in cut(holed, sizes)])
    np.testing.assert_array_equal(got, CausalFilter(1000, 3, **EVERYTHING).process(holed))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_unknown_sample_survives_decimation_and_leaves_no_trace(bad):
    one, other = NOISE.copy(), NOISE.copy()
    other[:1001, 1] *= 1000
    one[1001, 1] = other[1001, 1] = bad
    one, other = (CausalFilter(1000, 3, **EVERYTHING).process(x) for x in (one, other))
    assert np.argwhere(np.isnan(one)).tolist() == [[250, 1]]
    np.testing.assert_array_equal(one[250:], other[250:])


def test_a_band_above_half_the_decimated_rate_is_refused():
    with pytest.raises(ValueError, match="125 Hz"):
        CausalFilter(1000, 1, band=(1, 200), decimate=4)


def test_only_an_average_reference_does_without_an_unknown_channel():
    samples = np.array([[1.0, 2.0, 6.0], [1.0, np.nan, 5.0]])
    average = Montage([0, 2], [[0, 1, 2]] * 2, tolerant=True).apply(samples)
    np.testing.assert_array_equal(average, [[-2, 3], [-2, 2]])
    np.testing.assert_array_equal(Montage([0, 0], [[1, 2], []]).apply(samples), [[-3, 1], [np.nan, 1]])
