"""The seven steps, on one recording."""

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import signal, stats

from processing import breath_coupling as coupling
from processing.breath_components import Regression, independent_components
from processing.breath_drive import fit_drive
from processing.feature import Floats
from processing.lack_of_fit import lack_of_fit
from processing.slow_series import PACKET_BANDS, RATE, bridged, lagged_correlation, packet_band, pearson

from ..case import Case
from ..plan import Measures
from .series import Series, read_series
from .settings import RespirationSettings
from .stimuli import choose_stimuli, measure_response
from .trace import find_trace

SHOWN_BREATHS = 14
_MOST_DRIVE_SAMPLES = 10_000


def measure(case: Case, settings: RespirationSettings) -> Measures:
    source = find_trace(case, settings)
    stimuli = choose_stimuli(case, settings)
    series = read_series(case, source, settings)
    shown = _excerpt(series)
    found: Measures = {
        "source": {"name": source.channel.name, "origin": source.origin, "rate": source.rate},
        "trace_unit": source.channel.unit,
        "names": series.names,
        "unit": series.unit,
        "shown": {"time": np.arange(shown.start, shown.stop) / RATE, "trace": series.trace[shown]},
    }
    found |= _breathing(series, found["shown"])
    if not series.names:
        return {**found, "untested": "the recording has no usable LFP channel"}
    segment = coupling.segment_length(series.period, RATE, len(series.trace))
    spectra = coupling.segment_spectra(np.column_stack([series.lfp, series.trace]), segment)
    if len(spectra) < coupling.FEWEST_SEGMENTS:
        need = f"{coupling.FEWEST_SEGMENTS} stretches of {segment / RATE:.3g} s with no gap in any channel are needed"
        return {**found, "untested": f"{need}, and there are {len(spectra)}"}
    found["spectra"] = _spectra(series, spectra, segment)

    model = Regression(series.lfp, series.trace, series.phase, series.period)
    response = measure_response(stimuli, series, model, segment, settings)
    weights = model.fit_jointly(design=response.design)
    evoked = np.zeros_like(series.lfp)
    if response.design is not None:
        evoked = response.design @ model.responses(weights)
        spectra = coupling.segment_spectra(np.column_stack([series.lfp - evoked, series.trace]), segment)
    peak = max(round(found["breathing"]["spectral_peak_hz"] / RATE * segment), 1)
    test = coupling.coherence_test(spectra[..., :-1], spectra[..., -1], peak, settings.alpha, settings.seed)
    held_out = model.held_out_share(response.design)
    claimed = (test.p < settings.alpha) & (held_out > 0)
    component = np.where(claimed, model.breathing(weights), 0.0)
    variance = np.nanvar(series.lfp, axis=0)
    found["stimuli"] = {**response.measures, "share": evoked.var(axis=0) / variance}
    found["coupling"] = {
        **vars(test),
        "hertz": peak * RATE / segment,
        "curves": coupling.coherence(spectra[..., :-1], spectra[..., -1]),
        "phase": np.angle((spectra[:, peak, :-1] * spectra[:, peak, -1:].conj()).sum(axis=0)),
        "segments": len(spectra),
        "found": claimed,
        "held_out": held_out,
        "share": np.nanvar(component, axis=0) / variance,
    }
    del spectra
    best = int(np.nanargmax(test.strength))
    found["best"] = best
    found["shown"] |= {"lfp": series.lfp[shown, best], "component": component[shown, best]}
    found["shown"]["evoked"] = evoked[shown, best]
    found["bands"], found["regression"] = _bands(series, best, shown)
    found["ica"], by_ica = _ica(series, component, bool(claimed.any()), shown, settings)
    found["gamma"] = _gamma(series, segment, settings)

    cleaned = {"regression": series.lfp - component, **({} if by_ica is None else {"ICA": series.lfp - by_ica})}
    found["spectra"]["cleaned"] = {how: _power(x[:, best], segment) for how, x in cleaned.items()}
    kept = slice(0, round(min(settings.export, case.seconds) * RATE))
    parts = {"lfp": series.lfp, "breathing": component, "stimulus": evoked, "cleaned": cleaned["regression"]}
    parts |= {"cleaned_by_ica": cleaned["ICA"]} if "ICA" in cleaned else {}
    found["export"] = {"trace": series.trace[kept], "parts": {name: x[kept] for name, x in parts.items()}}
    return found


def _excerpt(series: Series) -> slice:
    """Some breaths from where the least is unknown, as early as may be."""
    length = min(round(SHOWN_BREATHS * series.period * RATE), len(series.trace))
    unknown = np.append(0, np.cumsum(~np.isfinite(series.phase + series.trace + series.lfp.sum(axis=1))))
    start = int(np.argmin(unknown[length:] - unknown[:-length]))
    return slice(start, start + length)


def _breathing(series: Series, shown: dict[str, Any]) -> Measures:
    """Steps 1 and 2."""
    breaths = series.breaths
    each = {
        "trough_s": breaths.troughs,
        "peak_s": breaths.peaks,
        "period_ms": 1000 * breaths.periods,
        "inhalation_ms": 1000 * breaths.inhalations,
        "exhalation_ms": 1000 * breaths.exhalations,
        "maximum": breaths.highs - series.level,
        "minimum": breaths.lows - series.level,
    }
    means = {key: np.nanmean(values) for key, values in each.items() if not key.endswith("_s")}
    length = min(len(series.trace), round(16 * series.period * RATE))
    hertz, power = signal.welch(bridged(series.trace), RATE, nperseg=length, nfft=8 * length)
    near = np.abs(np.log(np.maximum(hertz, 1e-9) * series.period)) < np.log(1.6)
    known = np.flatnonzero(np.isfinite(series.trace + series.phase))
    known = known[:: -(-len(known) // _MOST_DRIVE_SAMPLES)]
    drive = fit_drive(breaths, known / RATE, series.trace[known])
    shown["drive"] = drive.parts(breaths, shown["time"])
    periods = each["period_ms"]
    return {
        "breaths": each,
        "breathing": {
            "breaths": len(breaths.peaks),
            **means,
            "period_sd_ms": np.nanstd(periods, ddof=1),
            "rate_hz": 1000 / means["period_ms"],
            "spectral_peak_hz": hertz[near][np.argmax(power[near])],
        },
        "unsteadiness": np.nanmedian(np.abs(np.diff(periods))) / np.nanmedian(periods),
        "trace_spectrum": [hertz, power],
        "drive": asdict(drive),
    }


def _power(x: Floats, segment: int) -> Floats:
    spectra = coupling.segment_spectra(x[:, None], segment)[..., 0]
    return (np.abs(spectra) ** 2).sum(axis=0) / (len(spectra) or np.nan) / RATE


def _spectra(series: Series, spectra: coupling.Complexes, segment: int) -> Measures:
    """Step 4, in frequency and in lag. Breathing is the last column of `power` and `autocorrelation`."""
    most = round(4 * series.period * RATE)
    return {
        "hertz": np.fft.rfftfreq(segment, 1 / RATE),
        "power": (np.abs(spectra) ** 2).mean(axis=0) / RATE,
        "cross": np.abs((spectra[..., :-1] * spectra[..., -1:].conj()).mean(axis=0)) / RATE,
        "autocorrelation": np.array([lagged_correlation(x, x, most)[most:] for x in [*series.lfp.T, series.trace]]).T,
    }


def _bands(series: Series, best: int, shown: slice) -> tuple[Measures, Measures]:
    """Steps 3, 4 and 5. The best band is the one whose channels correlate most with breathing, at any lag."""
    most, bands, means = round(series.period * RATE / 2), {}, {}
    for name in PACKET_BANDS:
        rows, means[name] = [], np.zeros(len(series.trace))
        for channel, column in enumerate(series.lfp.T):
            band = packet_band(column, name)
            means[name] += band / len(series.names)
            known = np.isfinite(band + series.trace)
            plain, curve = (
                stats.pearsonr(band[known], series.trace[known]),
                lagged_correlation(series.trace, band, most),
            )
            top = int(np.abs(curve).argmax())
            rows.append([plain.statistic, plain.pvalue, curve[top], (top - most) / RATE])
            if channel == best:
                excerpt = band[shown].copy()
        bands[name] = {"correlations": np.array(rows), "shown": excerpt}
    chosen = max(bands, key=lambda name: np.abs(bands[name]["correlations"][:, 2]).mean())
    known = np.isfinite(means[chosen])
    x, lfp = means[chosen][known], series.lfp[known]
    if x.std() < 1e-6 * lfp.std():  # under an average reference the channels cancel
        return bands, {"band": chosen}
    slope, intercept, table = lack_of_fit(x, lfp)
    thin = slice(None, None, -(-len(x) // 1500))
    rows = [list(vars(row).values()) for row in table]
    return bands, {"band": chosen, "slope": slope, "intercept": intercept, "table": rows, "x": x[thin], "y": lfp[thin]}


def _ica(
    series: Series, component: Floats, claimed: bool, shown: slice, settings: RespirationSettings
) -> tuple[Measures | None, Floats | None]:
    """Step 6. Some component always resembles breathing most, so none is subtracted unless coherence was found."""
    delta = np.column_stack([packet_band(column, "delta") for column in series.lfp.T])
    ica = independent_components(delta, series.trace, series.period, settings.seed)
    if ica is None:
        return None, None
    channel = int(np.argmax(np.nanvar(component, axis=0)))
    agreement = pearson(ica.sources[:, 0] * ica.mixing[channel, 0], component[:, channel])
    found = {**vars(ica), "sources": ica.sources[shown, :8], "agreement": agreement, "subtracted": claimed}
    return found, np.outer(ica.sources[:, 0], ica.mixing[:, 0]) if claimed else None


def _gamma(series: Series, segment: int, settings: RespirationSettings) -> Measures | None:
    if series.gamma is None:
        return None
    tested = coupling.modulation_test(series.gamma, series.phase, segment, settings.alpha, settings.seed)
    if tested is None:
        return None
    vectors, p = tested
    profile = coupling.amplitude_by_phase(series.gamma, series.phase)
    index = coupling.modulation_index(profile)
    return {"profile": profile, "index": index, "depth": np.abs(vectors), "phase": np.angle(vectors), "p": p}
