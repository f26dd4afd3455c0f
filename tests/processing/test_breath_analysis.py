import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import PchipInterpolator

from processing import breath_coupling as coupling
from processing.breath_components import Regression, independent_components, response_design
from processing.breath_cycles import Breaths, dominant_frequency, find_breaths
from processing.breath_drive import fit_drive
from processing.lack_of_fit import lack_of_fit
from processing.slow_series import PACKET_BANDS, RATE, lagged_correlation, packet_band, resampled
from processing.stimulus_response import labels_differ, validate_response
from tests.support.breathing import PEAKS, TROUGHS, breathing, drive, evoked, noise_lfp, stimuli, trace_through

MS = np.arange(10_000.0)
KNOTS, LEVELS = [50, *sorted(PEAKS + TROUGHS), 10_365], [1, *[-1, 1] * 18, -1]


def breaths_of(trace, rate=1000):
    return find_breaths(
        lambda a, b: trace[a:b], len(trace), rate, dominant_frequency(np.nan_to_num(trace), rate, (0.1, 12))
    )


def true_breaths(made):
    ones = np.ones(len(made.peaks))
    return Breaths(made.troughs, made.peaks, -ones, ones, np.arange(len(ones)) < len(ones) - 1)


@pytest.mark.parametrize(
    "trace",
    [trace_through(TROUGHS, PEAKS, MS), np.interp(MS, KNOTS, LEVELS), 3e4 + PchipInterpolator(KNOTS, LEVELS)(MS)],
    ids=["cosines", "lines", "cubics"],
)
def test_the_detector_gives_the_published_table(trace):
    found = breaths_of(trace)
    np.testing.assert_allclose(1000 * found.peaks, PEAKS, atol=1e-6)
    np.testing.assert_allclose(1000 * found.troughs, TROUGHS, atol=1e-6)
    assert round(1000 * np.nanmean(found.periods), 3) == 551.118
    assert round(1000 * np.nanmean(found.exhalations), 2) == 417.65
    assert round(1000 * found.inhalations.mean(), 2) == 132.06


@pytest.mark.parametrize(("rate", "period"), [(1000, 0.551), (200, 0.25), (25, 4.0)])
def test_noise_drift_and_block_seams_neither_lose_nor_stretch_a_breath(rate, period):
    made = breathing(200 * period, rate, period)
    noise = 0.03 * np.random.default_rng(0).normal(size=len(made.trace))
    found = breaths_of(made.trace + noise + np.sin(made.times / period / 20), rate)
    inside = (made.peaks > found.peaks[0] - period / 2) & (made.peaks < found.peaks[-1] + period / 2)
    assert inside.sum() >= 196
    np.testing.assert_allclose(found.peaks, made.peaks[inside], atol=0.08 * period)
    assert found.inhalations.mean() == pytest.approx((made.peaks - made.troughs)[inside].mean(), rel=0.03)


def test_no_breath_spans_a_gap_or_a_pause():
    made = breathing(60)
    made.trace[20_000:20_300], made.trace[40_000:45_000] = np.nan, made.trace[40_000]
    found = breaths_of(made.trace)
    assert np.nanmax(found.periods) < np.diff(made.peaks).max() + 0.002 and (~found.joined).sum() == 3
    assert np.isnan(found.phase(np.array([-1, 20.1, 42.0, 61]))).all()


def test_the_fit_finds_the_two_gaussians_that_made_a_trace():
    made = breathing(40, RATE)
    noise = 0.02 * np.random.default_rng(0).normal(size=len(made.times))
    fit = fit_drive(true_breaths(made), made.times, drive(made) + noise)
    got = fit.shift, fit.inhale_width, fit.exhale_width, fit.inhale_height, fit.exhale_height
    assert got == pytest.approx((0, 0.04, 0.09, 1, 0.4), rel=0.03, abs=0.001)
    assert fit.baseline == pytest.approx(-drive(made).mean(), rel=0.03) and fit.explained > 0.99


@pytest.mark.parametrize("rate", [100, 305.17, 1000])
def test_resampling_has_no_delay_and_no_aliases(rate):
    t, wanted = np.arange(round(10 * rate)) / rate, np.arange(125, 500) / RATE
    got = resampled(1e4 + np.sin(2 * np.pi * 11 * t) + np.sin(2 * np.pi * 40 * t), rate, wanted * rate)
    np.testing.assert_allclose(got - 1e4, np.sin(2 * np.pi * 11 * wanted), atol=0.01)


@pytest.mark.parametrize(("band", "hertz"), [("delta", 2.2), ("theta", 6.3), ("alpha", 10.2), ("beta", 22)])
def test_a_rhythm_falls_in_its_own_wavelet_packets(band, hertz):
    edges = [edge for pair in PACKET_BANDS.values() for edge in pair]
    assert edges == pytest.approx([0.97, 3.91, 3.91, 7.81, 7.81, 12.69, 12.69, 30.3], abs=0.03)
    x = np.sin(2 * np.pi * hertz * np.arange(1875) / RATE)
    for name in PACKET_BANDS:
        assert (packet_band(x, name) - x * (name == band))[200:-200].var() < 0.01 * x.var()


def test_spectra_coherence_and_correlation_agree_with_scipy_and_statsmodels():
    from statsmodels.tsa.stattools import ccf

    x = noise_lfp(3000, 2) @ [[1, 0.5], [0, 1]]
    spectra, options = coupling.segment_spectra(x, 256), {"fs": RATE, "nperseg": 256, "noverlap": 0}
    np.testing.assert_allclose((abs(spectra) ** 2).mean(axis=0) / RATE, signal.welch(x, axis=0, **options)[1])
    expected = signal.coherence(*x.T, **options)[1]
    np.testing.assert_allclose(coupling.coherence(spectra[..., :1], spectra[..., 1])[:, 0], expected)
    assert coupling.coherence_test(spectra[..., :1], spectra[..., 1], 7, 0.05, 0).strength == pytest.approx(expected[7])
    np.testing.assert_allclose(lagged_correlation(*x.T, 20)[20:], ccf(x[:, 1], x[:, 0], adjusted=False)[:21])


def test_the_surrogate_threshold_is_the_known_one_for_gaussian_noise():
    spectra = coupling.segment_spectra(noise_lfp(256 * 100, 2), 256)
    test = coupling.coherence_test(spectra[..., :1], spectra[..., 1], 7, 0.05, 0)
    spread = (abs(spectra[:, 7]).prod(axis=1) ** 2).sum() / (abs(spectra[:, 7]) ** 2).sum(axis=0).prod()
    assert test.threshold == pytest.approx(-np.log(0.05) * spread, rel=0.1)  # Rayleigh's, for a sum of random vectors


def test_lack_of_fit_agrees_with_statsmodels():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    x = rng.normal(size=60)
    y = (2 + x + 0.2 * x**2)[:, None] + rng.normal(size=(60, 5))
    slope, intercept, (regression, misfit, pure) = lack_of_fit(x, y)
    line = sm.OLS(y.ravel(), sm.add_constant(x.repeat(5))).fit()
    free = sm.OLS(y.ravel(), np.eye(60).repeat(5, axis=0)).fit()
    assert (intercept, slope) == pytest.approx(line.params)
    assert (misfit.f, misfit.p, misfit.df) == pytest.approx(free.compare_f_test(line))
    assert (regression.f, pure.squares, pure.df) == pytest.approx((line.ess / free.scale, free.ssr, free.df_resid))
    alone = sm.OLS(y[:, 0], sm.add_constant(x)).fit()
    assert lack_of_fit(x, y[:, :1])[2][0].f == pytest.approx(alone.fvalue)


def test_ica_isolates_breathing_where_channels_are_as_many_as_sources():
    made, rng = breathing(120, RATE), np.random.default_rng(0)
    sources = np.column_stack([made.trace, rng.laplace(size=(len(made.trace), 2))])
    mixed = sources @ rng.normal(size=(3, 3))
    ica = independent_components(np.column_stack([mixed, -mixed.sum(axis=1)]), made.trace, 0.551, 0)
    assert ica.r[0] > 0.99 and ica.r[1] < 0.1 and ica.sources.shape[1] == 3
    assert independent_components(mixed[:, [0, 0]], made.trace, 0.551, 0) is None


def test_with_nothing_to_find_each_test_rejects_at_no_more_than_its_level():
    p = []
    for seed in range(30):
        made, lfp, onsets = breathing(60, RATE, seed=seed), noise_lfp(3750, 3, seed), stimuli(60, seed)
        spectra, phase = coupling.segment_spectra(np.column_stack([lfp, made.trace]), 256), made.phase(made.times)
        p.append(
            [
                coupling.coherence_test(spectra[..., :-1], spectra[..., -1], 7, 0.1, seed).p.min(),
                coupling.modulation_test(abs(lfp), phase, 256, 0.1, seed)[1].min(),
                validate_response(Regression(lfp + 40 * made.trace[:, None], made.trace, phase, 0.551), onsets, 38).p,
            ]
        )
    assert ((np.array(p) < 0.1).sum(axis=0) <= 7).all()  # 3 are expected, and 8 or more has a chance under 1 %


def test_overlapping_responses_at_one_phase_of_the_breath_are_untangled():
    made = breathing(200, RATE)
    onsets = made.peaks[
        (made.peaks > 0) & (made.peaks < 199) & (np.random.default_rng(0).random(len(made.peaks)) < 0.5)
    ]
    response = evoked(made.times, onsets)
    lfp = (response + made.trace)[:, None] + 0.01 * noise_lfp(len(response), 1)
    model = Regression(lfp, made.trace, made.phase(made.times), 0.551)
    design = response_design(len(lfp), onsets, np.zeros(len(onsets), int), 45)
    weights = model.fit_jointly(design=design)
    assert np.corrcoef((design @ model.responses(weights))[:, 0], response)[0, 1] > 0.98
    assert np.corrcoef(model.breathing(weights)[:, 0], made.trace)[0, 1] > 0.99


def test_the_label_test_on_one_number_is_the_anova():
    from scipy.stats import f_oneway

    groups = np.arange(90) % 3
    values = np.random.default_rng(1).normal(size=90) + 0.15 * groups
    expected = f_oneway(*(values[groups == group] for group in range(3))).pvalue
    assert labels_differ(values[:, None, None], groups, 0) == pytest.approx(expected, abs=0.03)
