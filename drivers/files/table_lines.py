"""What one pass over a text file tells of it, in memory that does not grow with its length."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_LINES_ABOVE = 200

_SAMPLED_LINES = 400
_KEPT_CHARACTERS = 1 << 20


@dataclass
class Survey:
    head: list[str] = field(default_factory=list)
    """The first lines."""
    sample: list[str] = field(default_factory=list)
    """Lines from all over the file. They outvote a title, and show the decimal mark if the first rows are zeros."""
    count: int = 0
    """The lines up to the last that holds anything."""
    ends_in_newline: bool = False


def survey(lines: Iterable[str], padding: str) -> Survey:
    """A line of nothing but the characters in `padding` is empty."""
    found, step, filled, size, number = Survey(), 1, 0, 0, 0
    for number, line in enumerate(lines, 1):
        if number <= MOST_LINES_ABOVE:
            found.head.append(line)
        if line.strip(padding):
            found.count = number
            if filled % step == 0:
                found.sample.append(line)
                size += len(line)
                if len(found.sample) > _SAMPLED_LINES or (size > _KEPT_CHARACTERS and len(found.sample) > 16):
                    found.sample, step = found.sample[::2], 2 * step
                    size = sum(map(len, found.sample))
            filled += 1
    found.ends_in_newline = number > found.count
    del found.head[found.count :]
    return found
