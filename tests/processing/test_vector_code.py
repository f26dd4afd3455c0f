"""The machine code of the hot loops, as numba makes it for this CPU."""

import platform
import re

import numba
import pytest
from numba.core.registry import cpu_target

from processing import band_energy, dfa_kernels, dot, pair_tiles

pytestmark = pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64"),
    reason=f"only x86-64 instructions are known here, and this CPU is {platform.machine()}",
)

INT = numba.int64
F1, F2, F3 = numba.float64[::1], numba.float64[:, ::1], numba.float64[:, :, ::1]
I1, I2 = numba.int64[::1], numba.int64[:, ::1]


def inner_loops(function, *arguments):
    """The instructions of each loop that is a single block. Cached code cannot be read, so this compiles anew."""
    options = getattr(function, "targetoptions", {"error_model": "numpy"})
    compiled = numba.jit(arguments, **options | {"nopython": True})(getattr(function, "py_func", function))
    blocks = re.findall(r"^(\.?LBB\w+):(.*?)(?=^\.?LBB|\Z)", compiled.inspect_asm(arguments), re.MULTILINE | re.DOTALL)
    loops = [re.match(rf"(.*)\bj\w+\s+{re.escape(label)}\b", body, re.DOTALL) for label, body in blocks]
    return [loop[1] for loop in loops if loop]


def products(loop):
    """How many multiplications are on whole vectors, wide ones if the CPU has them, and how many on one number."""
    register = "[yz]mm" if "+avx," in cpu_target.target_context.codegen().magic_tuple()[2] else "xmm"
    multiply = r"\bv?(?:mul|fn?m(?:add|sub)\d+)"
    return len(re.findall(rf"{multiply}p[sd]\b.*{register}", loop)), len(re.findall(rf"{multiply}s[sd]\b", loop))


@pytest.mark.parametrize(
    ("function", "arguments", "least"),
    [
        (dfa_kernels.finish_boxes, (F3, INT, INT, I2, F3), 1),
        (dfa_kernels.squared_fluctuations, (F1, I1, F3), 1),
        (band_energy._advance, (F3, INT, I1, F1, F3, I2, F1, F3), 4),
        (pair_tiles.count_closer, (numba.float32[:, ::1], numba.uint32[::1], INT, INT, INT, I1), 8),
    ],
    ids=["sliding DFA", "one DFA window", "wavelet energy", "pair counts"],
)
def test_inner_loops_multiply_whole_vectors_and_call_nothing(function, arguments, least):
    multiplying = [loop for loop in inner_loops(function, *arguments) if products(loop)[0] >= least]
    assert multiplying
    for loop in multiplying:
        assert products(loop)[1] == 0
        assert not re.search(r"\b(call|lock)", loop)


def test_the_dot_product_is_vectorised():
    assert any(products(loop)[0] for loop in inner_loops(dot.dot, F1, F1))


def test_a_scalar_loop_does_not_pass_for_a_vector_one():
    def horner(a):
        total = 0.0
        for value in a:
            total = total * value + 1
        return total

    counts = [products(loop) for loop in inner_loops(horner, F1)]
    assert counts
    assert all(vector == 0 < scalar for vector, scalar in counts)
