"""Random two-digit multiplications and divisions."""

import random
from dataclasses import dataclass

FACTORS = [number for number in range(12, 100) if number % 10]


@dataclass(frozen=True)
class Problem:
    """`pause` is the seconds of fixation before it."""

    text: str
    solution: int
    pause: float


def make_problems(count: int, seed: int, pause: float) -> list[Problem]:
    """Half of each kind, in random order. Divisions come out even, and pauses vary by a fifth either way."""
    rng = random.Random(seed)
    # Only `random()` is promised to give the same numbers in every version of Python.
    pairs = sorted(((a, b) for a in FACTORS for b in FACTORS if a <= b), key=lambda _: rng.random())[:count]
    problems = []
    for pair, divide in zip(pairs, sorted((i % 2 for i in range(count)), key=lambda _: rng.random()), strict=True):
        a, b = pair if rng.random() < 0.5 else pair[::-1]
        text, solution = (f"{a * b} ÷ {a}", b) if divide else (f"{a} × {b}", a * b)
        problems.append(Problem(text, solution, pause * (0.8 + 0.4 * rng.random())))
    return problems
