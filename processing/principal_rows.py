"""Principal components of a few long rows, without BLAS.

Its last bits depend on how many threads it has, and those threads stall for seconds on a busy machine. Filters
designed here are the same in every process on a machine, so a replay equals the live run.
"""

import math

import numpy as np

from .feature import Floats
from .kernel import kernel


def principal_rows(rows: Floats, negligible: float, multiple: int = 1) -> Floats:
    """Fewer rows whose squared products with any signal have the same sum.

    Components under `negligible` times the strongest are dropped, unless they fill up a multiple of `multiple`.
    """
    gram, directions = np.ascontiguousarray(np.einsum("it,jt->ij", rows, rows)), np.eye(len(rows))
    _diagonalise(gram, directions, 1e-3 * negligible * float(gram.diagonal().max()))
    energies = gram.diagonal()
    count = int((energies > negligible * energies.max()).sum())
    strongest = np.argsort(-energies, kind="stable")[: count + -count % multiple]
    return np.einsum("ij,jt->it", directions[strongest], rows)


@kernel()
def _diagonalise(matrix: Floats, directions: Floats, tolerance: float) -> None:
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
