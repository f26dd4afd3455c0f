import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from processing.breath_cleaner import BreathCleaner
from processing.offline_phase import circular_mean, circular_sd
from processing.running_breath import RunningBreath
from tests.support.breathing import at_a_tenth, breathing, correlations, noise_lfp, real_lfp
from tests.support.chunks import assert_same_updates, chunk_sizes, cut, stream_through


def followed(lfp, trace, rate=1000, **options):
    updates = RunningBreath(rate, lfp.shape[1], **options).process(np.column_stack([lfp, trace]))
    values = np.array([update.values for update in updates])
    return np.array([update.time for update in updates]), dict(
        zip(updates[0].names, values.swapaxes(0, 1), strict=True)
    )


def with_gaps():
    breaths = breathing(16, 250)
    chunk = np.column_stack([noise_lfp(4000, 2) + 9 * breaths.trace[:, None], breaths.trace])
    chunk[300:320, 2], chunk[3900, 0] = np.nan, np.inf
    return chunk


@settings(max_examples=8)
@given(chunk_sizes)
def test_chunking_changes_no_bit(sizes):
    chunk = with_gaps()
    whole = RunningBreath(250, 2, window=10).process(chunk)
    assert np.isfinite(whole[-1].values[:, 1]).all()
    assert_same_updates(stream_through(RunningBreath(250, 2, window=10), chunk, sizes), whole)
    cleaner = BreathCleaner(250, 2)
    pieces = np.concatenate([cleaner.process(piece) for piece in cut(chunk, sizes)])
    np.testing.assert_array_equal(pieces, BreathCleaner(250, 2).process(chunk))


@pytest.mark.parametrize(
    ("rate", "period", "band"), [(1000, 0.551, (0.5, 8)), (500, 0.2, (0.5, 8)), (100, 4.0, (0.1, 1))]
)
def test_phase_is_zero_at_the_peak_and_the_rate_is_the_breaths(rate, period, band):
    breaths = breathing(120 * period, rate, period)
    noise = 0.05 * np.random.default_rng(0).normal(size=len(breaths.trace))
    drifting = 3e4 + breaths.trace + noise + breaths.times / period / 20
    times, got = followed(noise_lfp(len(noise), 1), drifting, rate, band=band)
    settled = times > 10 * period
    error = (got["breath_phase"][:, 0] - breaths.phase(times))[settled]
    assert np.isfinite(error).all()
    assert abs(np.degrees(circular_mean(error))) < max(12, 360 * 0.01 / period)  # smoothing delays a lopsided peak
    assert np.degrees(circular_sd(error)) < 22
    assert got["breath_frequency"][settled].mean() == pytest.approx(1 / period, rel=0.03)
    np.testing.assert_allclose(got["breath_rate"], 60 * got["breath_frequency"])


def test_coherence_is_welchs_at_the_breathing_frequency():
    breaths = breathing(40)
    lfp = noise_lfp(40_000, 3)
    lfp += np.outer(breaths.trace, [0, 15, 60])
    _, got = followed(lfp, breaths.trace, hop=0.25)
    f, expected = signal.coherence(lfp[-20_000:].T, breaths.trace[-20_000:], 1000, nperseg=4000, nfft=200_000)
    nearest = np.argmin(abs(f - got["breath_frequency"][-1, 0]))
    np.testing.assert_allclose(got["breath_coherence"][-1], expected[:, nearest], atol=0.02)
    assert got["breath_coherence"][-1, 0] < 0.35 and got["breath_coherence"][-1, 2] > 0.8


@pytest.mark.parametrize("fault", ["gap", "flat", "noise"])
def test_without_breathing_nothing_is_known_and_afterwards_all_is_as_before(fault):
    breaths, lfp = breathing(60), noise_lfp(60_000, 1)
    trace = breaths.trace.copy()
    noise = np.random.default_rng(1).normal(size=10_000)
    trace[22_000:32_000] = {"gap": np.nan, "flat": trace[22_000], "noise": noise}[fault]
    times, got = followed(lfp, trace)
    _, unspoilt = followed(lfp, breaths.trace)
    for name, values in got.items():
        assert np.isnan(values[(times > (22 if fault == "gap" else 23.5)) & (times < 32)]).all()
        np.testing.assert_allclose(values[times > 53], unspoilt[name][times > 53], atol=0.03)


def test_a_bad_lfp_channel_has_no_coherence_and_spoils_no_other():
    breaths, lfp = breathing(30), noise_lfp(30_000, 3)
    lfp[25_110, 0], lfp[20_000:, 1] = np.nan, 5.0
    times, got = followed(lfp, breaths.trace)
    assert np.isnan(got["breath_coherence"][times >= 25.14, 0]).all() and np.isnan(got["breath_coherence"][-1, 1])
    assert np.isfinite(got["breath_coherence"][times > 21, 2]).all() and np.isfinite(got["breath_phase"][-1]).all()


def test_the_cleaner_recovers_breathing_at_a_tenth_of_real_lfps_power(data):
    breaths, lfp = breathing(150), real_lfp(data)
    planted = at_a_tenth(breaths.at(breaths.times - 0.08), lfp)
    mixed = lfp + planted + 5e4
    removed = mixed - BreathCleaner(1000, 5).process(np.column_stack([mixed, 30 + breaths.trace]))
    assert correlations(removed[20_000:], planted[20_000:]).min() > 0.9
    untouched = BreathCleaner(1000, 5).process(np.column_stack([lfp, breaths.trace]))
    assert ((untouched - lfp)[20_000:].var(axis=0) < 0.01 * lfp.var(axis=0)).all()


def test_the_cleaner_keeps_its_fit_through_gaps_and_artefacts():
    breaths, lfp = breathing(60), noise_lfp(60_000, 2)
    planted = 3 * at_a_tenth(breaths.trace, lfp)
    chunk = np.column_stack([lfp + planted, breaths.trace])
    chunk[30_000:45_000, 0], chunk[46_000:46_050, 1], chunk[20_000:20_100, 2] = np.nan, 1e5, np.nan
    cleaned = BreathCleaner(1000, 2).process(chunk)
    np.testing.assert_array_equal(np.isnan(cleaned), np.isnan(chunk[:, :2] + chunk[:, 2:]))
    assert ((cleaned - lfp)[47_000:].std(axis=0) < 0.3 * planted.std(axis=0)).all()


def test_a_flat_trace_takes_nothing_from_the_lfp():
    lfp = noise_lfp(8000, 2)
    np.testing.assert_array_equal(BreathCleaner(1000, 2).process(np.column_stack([lfp, np.ones(8000)])), lfp)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: RunningBreath(1000, 1, window=3), "window of 10"),
        (lambda: RunningBreath(10, 1, hop=0.1), "half the rate"),
        (lambda: BreathCleaner(1000, 1, memory=np.nan), "memory of 4"),
        (lambda: BreathCleaner(1000, 2).process(np.zeros((5, 2))), r"\(samples, 3\)"),
    ],
)
def test_bad_settings_name_their_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


READY = """
import sys
import numpy as np
from numba.core.dispatcher import Dispatcher
from processing.breath_cleaner import BreathCleaner
from processing.running_breath import RunningBreath

def loaded():
    ours = [module for name, module in sys.modules.items() if name.startswith("processing.")]
    return set(sys.modules), sum(len(k.signatures) for m in ours for k in vars(m).values() if isinstance(k, Dispatcher))

x = np.sin(0.05 * np.arange(6000))[:, None] * np.ones(2, np.float32)
feature, cleaner = RunningBreath(250, 1), BreathCleaner(250, 1)
before = loaded()
for chunk in (x[:1], x[1:]):
    updates, cleaned = feature.process(chunk), cleaner.process(chunk)
assert np.isfinite(updates[-1].values).all() and loaded() == before
"""


def test_nothing_compiles_or_imports_once_built():
    done = subprocess.run([sys.executable, "-c", READY], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
