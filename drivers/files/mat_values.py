"""Plain numbers, texts and matrices from a MAT file's values, which may be of any kind."""

import math
from typing import Any

import numpy as np


def shape_of(value: Any) -> tuple[int, ...]:
    """Empty unless it is an array of numbers."""
    return tuple(getattr(value, "shape", ()))


def number_in(value: Any) -> float:
    """The one number that an array holds, once or for each channel; or else NaN."""
    if isinstance(value, list) and value:
        distinct = {number_in(inner) for inner in value}
        return distinct.pop() if len(distinct) == 1 else math.nan
    if isinstance(value, np.ndarray) and value.size and (value == value.flat[0]).all():
        return float(value.flat[0])
    return math.nan


def text_in(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        return text_in(value[0])
    if isinstance(value, str):
        return value
    return "" if math.isnan(number := number_in(value)) else repr(number).removesuffix(".0")


def texts_in(value: Any) -> list[str]:
    return list(map(text_in, value)) if isinstance(value, list) else [value] if isinstance(value, str) else []


def structs_in(value: Any) -> list[dict[str, Any]]:
    return [inner for inner in (value if isinstance(value, list) else [value]) if isinstance(inner, dict)]
