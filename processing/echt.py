"""The endpoint-corrected Hilbert transform (Schreglmann and others, 2021), as weights on the latest samples."""

from dataclasses import dataclass

import numpy as np

from .dot import dot
from .feature import Floats
from .kernel import kernel

MAINS = (50.0, 60.0)


@dataclass(frozen=True, slots=True)
class EcHT:
    """Weights (real, imaginary) on a window, oldest first, and their gain and phase across the band."""

    weights: Floats
    gains: Floats
    shifts: Floats
    spacing: int  # samples between the endpoints that give the frequency


def nuisance_basis(length: int, rate: float, band: tuple[float, float]) -> Floats:
    """Orthonormal rows that span an offset, a drift, and mains unless the window cannot tell it from the band."""
    times = np.arange(length) / rate
    ramp = np.linspace(-1, 1, length)
    rows = [np.ones(length), ramp]
    margin = 4 * rate / length
    for mains in MAINS:
        if not band[0] - margin < abs(mains - rate * round(mains / rate)) < band[1] + margin:
            rows += [wave(2 * np.pi * mains * times) * swell for wave in (np.sin, np.cos) for swell in (1, ramp)]
    # Gram-Schmidt, since the last bits of LAPACK's answers can change with its threads, and replay must repeat these.
    basis: list[Floats] = []
    for row in rows:
        for earlier in basis * 2:  # the second round takes out the first one's rounding
            row = row - (row * earlier).sum() * earlier
        size = np.sqrt((row * row).sum())
        if size > 1e-6 * np.sqrt(length):
            basis.append(row / size)
    return np.array(basis)


def design_echt(length: int, spacing: int, rate: float, band: tuple[float, float]) -> EcHT:
    """The analytic spectrum of a window, times a causal second-order Butterworth band-pass, read at its last sample."""
    low, high = band
    frequencies = np.arange(1, (length + 1) // 2) * rate / length
    s = 1j * (frequencies**2 - low * high) / (frequencies * (high - low))
    spectrum = np.zeros(length, complex)
    spectrum[1 : len(s) + 1] = 2 / (s * s + np.sqrt(2) * s + 1)
    weights = np.fft.ifft(spectrum)[::-1]
    basis = nuisance_basis(length, rate, band)
    weights = weights - (basis * (basis * weights).sum(axis=1, keepdims=True)).sum(axis=0)

    # Phases are counted from one sample after the window, the moment that an estimate is for.
    times = np.arange(-length, 0) / rate
    response = (np.exp(2j * np.pi * np.outer(np.linspace(low, high, 65), times)) * weights).sum(axis=1) / 2
    return EcHT(np.array([weights.real, weights.imag]), np.abs(response), np.unwrap(np.angle(response)), spacing)


@kernel()
def frequency_of(turn: complex, seconds: float, low: float, high: float) -> float:
    """The frequency in the band that best explains turning by the angle of `turn` in `seconds`."""
    centre = (low + high) / 2
    cycles = np.arctan2(turn.imag, turn.real) / (2 * np.pi) - centre * seconds
    return min(max(centre + (cycles - np.rint(cycles)) / seconds, low), high)


@kernel()
def echt_estimate(
    x: Floats, weights: Floats, gains: Floats, shifts: Floats, spacing: int, rate: float, low: float, high: float
) -> tuple[float, float, float]:
    """Phase, amplitude and frequency one sample after `x`.

    The band-pass shifts every frequency but its centre, by up to 90°. That is taken out at the measured frequency.
    """
    start = len(x) - weights.shape[1]
    now = later = complex(dot(weights[0], x[start:]), dot(weights[1], x[start:]))
    turn = 0j
    while start >= spacing:
        start -= spacing
        earlier = complex(dot(weights[0], x[start:]), dot(weights[1], x[start:]))
        turn += later * earlier.conjugate()
        later = earlier
    if not (0 < abs(now) < np.inf and abs(turn) < np.inf):
        return np.nan, np.nan, np.nan
    frequency = frequency_of(turn, spacing / rate, low, high)
    place = (frequency - low) / (high - low) * (len(gains) - 1)
    i = min(int(place), len(gains) - 2)
    shift = shifts[i] + (place - i) * (shifts[i + 1] - shifts[i])
    gain = gains[i] + (place - i) * (gains[i + 1] - gains[i])
    return np.arctan2(now.imag, now.real) - shift, abs(now) / gain, frequency
