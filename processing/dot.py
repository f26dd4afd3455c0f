"""A dot product for kernels. numba's own calls BLAS, whose last bits can depend on the number of threads."""

from .feature import Floats
from .kernel import kernel


@kernel(fastmath={"reassoc"})
def dot(a: Floats, b: Floats) -> float:
    """`b` may be longer than `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(fastmath={"reassoc"})
def total_of(a: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i]
    return total
