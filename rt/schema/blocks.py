"""A protocol's [[blocks]]."""

import random
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers.stimulators.base import Flash

from .base import AnyCase, Count, Duration, Seconds, Share, Table, Texts, with_folded_keys
from .light import FlashTable

MOST_BLOCKS = 100_000

Kind = Literal["baseline", "rest", "light", "closed-loop", "yoked"]
_KEYS_OF: dict[str | None, set[str]] = {
    None: {"blocks", "shuffle"},
    "baseline": {"duration"},
    "rest": {"duration"},
    "light": {"duration", "flash", "every", "sham"},
    "closed-loop": {"duration", "rules", "sham"},
    "yoked": {"duration", "session", "block", "flashes", "sham"},
}


class TimedFlash(Table):
    """A flash of another session, `time` seconds into the block."""

    time: Seconds
    flash: Flash


class Block(Table):
    """A stretch of one `kind`, or a group of `blocks`."""

    kind: Annotated[Kind, AnyCase] | None = None
    name: str | None = None
    duration: Duration | None = None
    repeat: Count = 1
    flash: FlashTable | None = None
    every: Duration | None = None
    rules: Texts | None = None
    sham: Share | None = None
    session: str | None = None
    block: str | None = None
    flashes: tuple[TimedFlash, ...] | None = None
    blocks: Annotated[tuple["Block", ...], Field(min_length=1)] | None = None
    shuffle: Annotated[bool, Field(strict=True)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _flash_fills_the_block(cls, table: Any) -> Any:
        table = with_folded_keys(table)
        flash = with_folded_keys(table.get("flash")) if isinstance(table, dict) else None
        if isinstance(flash, dict) and not {"duration", "count"} & flash.keys():
            return {**table, "flash": {**flash, "duration": table.get("duration")}}
        return table

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind is None and self.blocks is None:
            raise ValueError("give a kind (baseline, rest, light, closed-loop or yoked), or a list of blocks")
        for key in sorted(set().union(*_KEYS_OF.values()) - _KEYS_OF[self.kind]):
            if getattr(self, key) is not None:
                raise ValueError(f"'{key}' does not belong in a {self.kind or 'group'} block")
        if self.kind == "yoked" and self.session is None:
            raise ValueError("a yoked block needs the 'session' whose flashes it replays")
        if self.kind not in (None, "yoked") and self.duration is None:
            raise ValueError("give the block's duration in seconds")
        if self.kind == "light":
            if self.flash is None:
                raise ValueError("a light block needs a 'flash'")
            if self.flash.followed():
                raise ValueError("a light block is open loop, so its flash cannot follow a feature: use a rule")
            if self.flash.flash().duration > min(self.duration or 0, self.every or 1e9) + 1e-9:
                raise ValueError("the flash is longer than the block, or than 'every'")
        return self

    @property
    def label(self) -> str:
        return self.name or self.kind or "group"


def each_block(blocks: Sequence[Block], where: str = "blocks") -> Iterator[tuple[str, Block]]:
    """Every block that is not a group, once, with the key that an error would name."""
    for number, block in enumerate(blocks, 1):
        if block.blocks:
            yield from each_block(block.blocks, f"{where}[{number}].blocks")
        else:
            yield f"{where}[{number}]", block


def count_blocks(blocks: Sequence[Block]) -> int:
    return sum(block.repeat * (count_blocks(block.blocks) if block.blocks else 1) for block in blocks)


def running_order(blocks: Sequence[Block], chance: random.Random) -> list[Block]:
    """Repeats written out, and each shuffled group in a new order on each of its repeats."""
    order = []
    for block in blocks:
        for _ in range(block.repeat):
            if not block.blocks:
                order.append(block)
                continue
            members = [member.model_copy(update={"repeat": 1}) for member in block.blocks for _ in range(member.repeat)]
            if block.shuffle:
                # Only random() is promised to give the same numbers in every Python version.
                members.sort(key=lambda _: chance.random())
            order += running_order(members, chance)
    return order
