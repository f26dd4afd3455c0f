"""Signals whose correlation dimension is known."""

import numpy as np


def henon(count, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 0.1, 2).tolist()
    series = []
    for _ in range(count + 200):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        series.append(x)
    return np.array(series[200:])


def lorenz(count, step=0.01, seed=0):
    """The x coordinate every `step` time units, by Runge-Kutta steps of 0.01 or less."""

    def slope(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    parts = int(np.ceil(step / 0.01))
    h = step / parts
    x, y, z = np.random.default_rng(seed).uniform(1, 10, 3).tolist()
    series = []
    for _ in range(count * parts + round(30 / h)):
        a = slope(x, y, z)
        b = slope(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2])
        c = slope(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2])
        d = slope(x + h * c[0], y + h * c[1], z + h * c[2])
        x, y, z = (v + h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]) for i, v in enumerate((x, y, z)))
        series.append(x)
    return np.array(series[-count * parts :: parts])


def sine(count, period, seed=0):
    return np.sin(2 * np.pi * (np.arange(count) / period + np.random.default_rng(seed).random()))
