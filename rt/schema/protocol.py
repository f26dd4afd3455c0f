"""A whole protocol."""

import random
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from drivers.errors import suggest

from .base import Seconds, Table
from .blocks import MOST_BLOCKS, Block, count_blocks, each_block, running_order
from .light import Safety
from .rules import Lock, Rule
from .signal import DEFAULT_FAMILIES, Breath, Features, Input

DEFAULT_BASELINE = 30.0
RESERVED_KEYS = "anqt"  # the terminal's arm, note, quit and test flash


class Key(Table):
    """What a hot key annotates. A span starts at one press and ends at the next."""

    text: Annotated[str, Field(min_length=1)]
    span: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="before")
    @classmethod
    def _text_alone(cls, value: Any) -> Any:
        return {"text": value} if isinstance(value, str) else value


class Protocol(Table):
    name: str = "monitor"
    description: str = ""
    seed: Annotated[int, Field(strict=True)] | None = None
    blind: Annotated[bool, Field(strict=True)] = False
    manual_light: Annotated[bool, Field(strict=True)] = False
    baseline: Seconds | None = None
    input: Input = Input()
    features: Features | None = None
    rules: tuple[Rule, ...] = ()
    blocks: tuple[Block, ...] = ()
    safety: Safety = Safety()
    keys: dict[str, Key] = Field(default_factory=lambda: {"x": Key(text="artefact", span=True)})

    @field_validator("rules")
    @classmethod
    def _name_each_rule(cls, rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        names = [rule.name or f"rule {number}" for number, rule in enumerate(rules, 1)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two rules are named '{name}'")
        return tuple(rule.model_copy(update={"name": name}) for rule, name in zip(rules, names, strict=True))

    @field_validator("keys")
    @classmethod
    def _keys_are_free(cls, keys: dict[str, Key]) -> dict[str, Key]:
        for key in keys:
            if len(key) != 1 or not (key.isascii() and key.isalnum()) or key.lower() in RESERVED_KEYS:
                raise ValueError(f"'{key}' must be one letter or digit other than {', '.join(RESERVED_KEYS)}")
        folded = {key.lower(): meaning for key, meaning in keys.items()}
        if len(folded) < len(keys):
            raise ValueError("two keys differ only in letter case")
        return folded

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if count_blocks(self.blocks) > MOST_BLOCKS:
            raise ValueError(f"blocks: the repeats make more than {MOST_BLOCKS} blocks")
        for number, rule in enumerate(self.rules, 1):
            self.safety.check(rule.flash, f"rules[{number}].flash")
        for where, block in each_block(self.blocks):
            self._check_block(block, where)
        kinds = [block.kind for _, block in each_block(self.blocks)]
        if self.blocks and self.rules and "closed-loop" not in kinds:
            raise ValueError("blocks: rules act only in a block of kind 'closed-loop', and there is none")
        if self.blocks and self.baseline:
            raise ValueError("baseline: with [[blocks]], give a block of kind 'baseline' instead")
        if self._uses_z() and ("baseline" not in kinds if self.blocks else self.baseline == 0):
            raise ValueError("rules: a z-score needs a baseline, and there is none")
        return self

    def _check_block(self, block: Block, where: str) -> None:
        names = [rule.name or "" for rule in self.rules]
        if block.kind == "closed-loop" and not names:
            raise ValueError(f"{where}: a closed-loop block needs [[rules]], and there are none")
        for name in block.rules or ():
            if name not in names:
                raise ValueError(f"{where}.rules: there is no rule named '{name}'. {suggest(name, names)}")
        for timed in block.flashes or ():
            if objection := self.safety.objection(timed.flash):
                raise ValueError(f"{where}: {objection[1]}. Only '{objection[0]}' in a [safety] table can allow it")
        if block.flash:
            self.safety.check(block.flash, f"{where}.flash")

    def _uses_z(self) -> bool:
        return any(part.threshold_key.endswith("_z") for rule in self.rules for part in rule.thresholds())

    @property
    def gives_light(self) -> bool:
        return (
            self.manual_light
            or bool(self.rules)
            or any(block.flash or block.flashes for _, block in each_block(self.blocks))
        )

    @property
    def breath(self) -> Breath | None:
        return self.features.breath if self.features else None

    def latency_for(self, lock: Lock) -> float:
        """Seconds by which what a lock follows is ahead of its timestamps."""
        breath = self.breath
        return breath.latency if lock.on == "breath" and breath and breath.stream else self.input.latency

    @property
    def hears_markers(self) -> bool:
        return any(rule.names_a_marker() for rule in self.rules)

    def families_read(self) -> set[str]:
        """The feature families that the rules depend on."""
        features = self.features or Features()
        return {family for rule in self.rules for name in rule.features_read() if (family := features.family_of(name))}

    def with_features(self, families: Iterable[str]) -> "Protocol":
        """A copy that computes these families and whichever the rules need."""
        read = self.families_read()
        features = (self.features or Features()).only({*families, *read})
        if features.wavelet and features.wavelet.mode is None:
            wavelet = features.wavelet.model_copy(update={"mode": "causal" if "wavelet" in read else "exact"})
            features = features.model_copy(update={"wavelet": wavelet})
        return self.model_copy(update={"features": features})

    def resolved(self) -> "Protocol":
        """A copy with nothing left to chance or to a default that depends on the rest."""
        settled: dict[str, Any] = {}
        if self.seed is None:
            settled["seed"] = random.SystemRandom().randrange(1 << 31)
        if self.baseline is None:
            settled["baseline"] = DEFAULT_BASELINE if self._uses_z() and not self.blocks else 0.0
        families = DEFAULT_FAMILIES if self.features is None else self.features.chosen()
        return self.model_copy(update=settled).with_features(families)

    def chance(self, purpose: str) -> random.Random:
        """Seeded numbers of their own for each purpose, so that drawing for one never shifts another."""
        return random.Random(f"{self.seed}/{purpose}")

    def running_order(self) -> list[Block]:
        return running_order(self.blocks, self.chance("order"))
