"""Principal components of a few long rows, without BLAS.

Its last bits depend on how many threads it has, and those threads stall for seconds on a busy machine. Filters
designed here are the same in every process on a machine, so a replay equals the live run.
"""

import math

import numpy as np

from .dot import dot
from .feature import Floats
from .kernel import kernel

_BLOCK = 1024  # columns at a time, which stay in the cache


def principal_rows(rows: Floats, negligible: float, multiple: int = 1) -> Floats:
    """Fewer rows whose squared products with any signal have the same sum.

    Components under `negligible` times the strongest are dropped, unless they fill up a multiple of `multiple`.
    """
    rows = np.ascontiguousarray(rows)
    gram, directions = np.zeros((len(rows), len(rows))), np.eye(len(rows))
    _add_products(rows, gram)
    diagonalise(gram, directions, 1e-3 * negligible * float(gram.diagonal().max()))
    energies = gram.diagonal()
    count = int((energies > negligible * energies.max()).sum())
    strongest = np.argsort(-energies, kind="stable")[: count + -count % multiple]
    components = np.zeros((len(strongest), rows.shape[1]))
    _add_mixtures(directions[strongest], rows, components)
    return components


@kernel()
def _add_products(rows: Floats, gram: Floats) -> None:
    for start in range(0, rows.shape[1], _BLOCK):
        for i in range(len(rows)):
            for j in range(i + 1):
                gram[i, j] = gram[j, i] = gram[i, j] + dot(rows[i, start : start + _BLOCK], rows[j, start:])


@kernel()
def _add_mixtures(weights: Floats, rows: Floats, out: Floats) -> None:
    for start in range(0, rows.shape[1], _BLOCK):
        for i in range(len(out)):
            part = out[i, start : start + _BLOCK]
            for j in range(len(rows)):
                weight, row = weights[i, j], rows[j, start:]
                for t in range(len(part)):
                    part[t] += weight * row[t]


@kernel()
def diagonalise(matrix: Floats, directions: Floats, tolerance: float) -> None:
    """Jacobi rotations, until `matrix` holds its eigenvalues and the rows of `directions` its eigenvectors."""
    size = len(matrix)
    for _ in range(50):  # about 10 sweeps are needed
        settled = True
        for p in range(size):
            for q in range(p):
                if abs(matrix[p, q]) <= tolerance:
                    continue
                settled = False
                angle = math.atan(2 * matrix[p, q] / (matrix[p, p] - matrix[q, q])) / 2
                cos, sin = math.cos(angle), math.sin(angle)
                for i in range(size):
                    a, b = matrix[p, i], matrix[q, i]
                    matrix[p, i], matrix[q, i] = cos * a + sin * b, cos * b - sin * a
                    a, b = directions[p, i], directions[q, i]
                    directions[p, i], directions[q, i] = cos * a + sin * b, cos * b - sin * a
                for i in range(size):
                    a, b = matrix[i, p], matrix[i, q]
                    matrix[i, p], matrix[i, q] = cos * a + sin * b, cos * b - sin * a
        if settled:
            return
