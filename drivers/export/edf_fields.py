"""Fitting numbers and names into the fixed ASCII fields of an EDF header."""

import math
import unicodedata
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

NUMBER_WIDTH = 8
LABEL_WIDTH = 16

_LONGEST_RECORD = 30.0
_RESERVED_LABELS = ("EDF Annotations", "BDF Annotations")


def ascii_only(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u").replace("°", "deg"))
    return "".join(char if " " <= char <= "~" else "?" for char in plain if not unicodedata.combining(char))


def labels(names: Sequence[str]) -> list[str]:
    """Short, ASCII and still distinct."""
    taken = dict.fromkeys(_RESERVED_LABELS)
    for number, name in enumerate(names, 1):
        label = stem = ascii_only(name)[:LABEL_WIDTH].strip()
        while not label or label in taken:
            label = stem[: LABEL_WIDTH - len(f"#{number}")] + f"#{number}"
            number += len(names)
        taken[label] = None
    return list(taken)[len(_RESERVED_LABELS) :]


def bound(value: float, upper: bool) -> str:
    """The nearest number that fits a field and does not cut `value` off."""
    for digits in range(NUMBER_WIDTH, 0, -1):
        rounded = Context(digits, ROUND_CEILING if upper else ROUND_FLOOR).plus(Decimal(value)).normalize()
        # Not every reader takes an exponent, so one is used only where it must be.
        text = f"{rounded:f}" if not value or 1e-4 <= abs(value) < 1e7 - 1 else f"{rounded:E}".replace("+", "")
        if len(text) <= NUMBER_WIDTH:
            break
    return text


def record_shape(rate: float, samples: int) -> tuple[int, str]:
    """Samples a record and its seconds, whose ratio is the rate or as near as the field allows.

    A record that divides the recording is preferred, since the last one is padded otherwise.
    """
    first = max(1, math.ceil(rate))
    dividing = [count for count in range(first, max(0, first // 10), -1) if samples % count == 0]
    longer = range(first, max(first + 1, min(first + 5000, int(_LONGEST_RECORD * rate))))
    shapes = [(count, f"{count / rate:.7f}"[:NUMBER_WIDTH].rstrip("0").rstrip(".")) for count in (*dividing, *longer)]
    shapes += [(count, bound(count / rate, upper=True)) for count in (*dividing, *longer)]

    def fault(shape: tuple[int, str]) -> float:
        return max(abs(shape[0] / float(shape[1]) / rate - 1), 1e-14)

    return min(shapes, key=fault)
