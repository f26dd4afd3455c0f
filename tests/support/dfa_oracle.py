"""DFA by its definition, in extended precision and with nothing shared with the kernels."""

import numpy as np


def fluctuation(x, size):
    """F(size) of (samples, channels), with boxes from the first sample."""
    x = np.asarray(x, dtype=np.longdouble)[: len(x) // size * size]
    boxes = np.cumsum(x - x.mean(axis=0), axis=0).reshape(-1, size, x.shape[1])
    t = (np.arange(size) - np.longdouble(size - 1) / 2)[:, None]
    centred = boxes - boxes.mean(axis=1, keepdims=True)
    residuals = centred - t * (t * centred).sum(axis=1, keepdims=True) / (t * t).sum()
    return np.sqrt((residuals**2).mean(axis=(0, 1))).astype(float)


def window_exponent(window, start, scales):
    """The exponent of a window that begins at sample `start` of a stream, on the stream's boxes."""
    curve = [fluctuation(window[-start % size :], size) for size in map(int, scales)]
    return np.polyfit(np.log(scales), np.log(curve), 1)[0]
