import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from drivers.files.xdf_repair import KeptStream

MOST_LISTED = 10

_DAMAGE = {"cut": "a chunk that is cut short", "zeros": "zeros in place of data", "noise": "unreadable"}


def repair(
    file: Annotated[Path, typer.Argument(metavar="FILE.xdf", help="From any recorder. It is only read.")],
    out: Annotated[Path, typer.Option(metavar="FILE.xdf", help="The copy. It must not exist.")],
) -> None:
    """Write a whole copy of a cut or damaged XDF file, and say what was kept and lost."""
    from ..repair import repair as write_copy
    from .output import say

    result = write_copy(file, out)
    for damage in result.damage[:MOST_LISTED]:
        say(f"Lost: {damage.end - damage.start} bytes from byte {damage.start} ({_DAMAGE[damage.kind]}).")
    if len(result.damage) > MOST_LISTED:
        say(f"… and {len(result.damage) - MOST_LISTED} more places.")
    for stream in result.streams.values():
        say(" ".join(_account(stream)))
    if result.was_whole:
        say(f"{file} was whole. Wrote a copy to {out}.")
    else:
        unknown = any(stream.declared is None for stream in result.streams.values())
        say(f"Wrote {out}, with new footers." + " The original's were missing, so it may end early." * unknown)


def _account(stream: "KeptStream") -> Iterator[str]:
    span = f" over {stream.last_stamp - stream.first_stamp:.1f} s" * (stream.samples > 1)
    of_all = f" of {stream.declared}" * (stream.declared is not None and stream.declared > stream.samples)
    yield f"Kept: '{stream.header.name}', {stream.samples}{of_all} samples{span}."
    if rate := stream.header.rate:
        holes = [found for found in stream.breaks if math.isfinite(found.seconds) and found.seconds * rate > 1.5]
        for found in holes[:MOST_LISTED]:
            yield f"About {found.seconds - 1 / rate:.3g} s are missing after sample {found.sample}."
    elif stream.breaks and stream.declared != stream.samples:
        yield "Any that lay in the damage are missing."
    if stream.untimed:
        yield f"{stream.untimed} more were left out, since their times could only be deduced from lost ones."
    if stream.samples and not stream.offsets:
        yield "It has no clock offset, so its times are on its sender's clock; pyxdf warns of that."
