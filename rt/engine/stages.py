"""A protocol's features, bound to channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import processing
from drivers.errors import InputError
from processing.feature import Feature, Floats, SlowFeature

from ..feature_table import Column
from ..schema.protocol import Protocol
from .conditioning import Conditioned, Conditioner

FeatureFactory = Callable[..., Feature]
"""Called with `rate` and `channels`, the number of them. A Feature subclass is one."""

_CLASSES = {"dfa": "SlidingDFA", "wavelet": "SlidingWavelet", "d2": "RunningDimension", "phase": "RunningPhase"}
SLOW_GRACE = 2.0
SCOUT_SAVING = 8
MOST_WINDOW_VALUES = 200_000_000


@dataclass(frozen=True)
class Stage:
    name: str
    feature: Feature
    columns: tuple[Column, ...]
    indexes: NDArray[np.int64] | None
    unfiltered: bool
    stride: int
    """Source samples to each of the feature's."""
    lifetime: float
    """Seconds for which rules may rely on a value, since a slow feature's next hop may be skipped."""

    shown: bool = True
    """False for a scout, whose values only rules see."""

    @cached_property
    def slow(self) -> SlowFeature | None:
        return self.feature if isinstance(self.feature, SlowFeature) else None

    def signal(self, conditioned: Conditioned) -> Floats:
        signal = conditioned.referenced if self.unfiltered else conditioned.filtered
        return signal if self.indexes is None else signal.take(self.indexes, axis=1)


def build_stages(protocol: Protocol, conditioner: Conditioner, extra: Sequence[FeatureFactory]) -> list[Stage]:
    stages = []
    for family, table in (protocol.features.chosen() if protocol.features else {}).items():
        try:
            names = list(dict.fromkeys(map(conditioner.name_of, table.channels or ()))) or conditioner.names
            factory = getattr(processing, _CLASSES[family])
            stages.append(_stage(family, factory, table.arguments(), names, conditioner))
        except ValueError as error:
            raise InputError(f"[features.{family}]: {str(error).rstrip('.')}.".replace("?.", "?")) from None
    for number, factory in enumerate(extra, 1):
        stages.append(_stage(f"custom {number}", factory, {}, conditioner.names, conditioner))
    outputs = [column.name.lower() for stage in stages for column in stage.columns]
    for name in outputs:
        if outputs.count(name) > 1:
            raise InputError(f"Two features both give an output named '{name}'.")
    return stages


def scout_for(stage: Stage, channels: list[str], protocol: Protocol, conditioner: Conditioner) -> Stage | None:
    """The same feature on only those channels, if that gives rules their values much sooner."""
    if stage.name not in ("dfa", "wavelet") or len(stage.columns[0].channels) < SCOUT_SAVING * len(channels):
        return None
    arguments = getattr(protocol.features, stage.name).arguments()
    return replace(_stage(stage.name, type(stage.feature), arguments, channels, conditioner), shown=False)


def _stage(
    name: str,
    factory: FeatureFactory,
    arguments: dict[str, float],
    channels: list[str],
    conditioner: Conditioner,
) -> Stage:
    decimate = conditioner.decimate
    unfiltered = name == "phase"  # the filters would shift it
    rate = conditioner.rate * decimate if unfiltered else conditioner.rate
    if arguments.get("window") and arguments["window"] * rate * len(channels) > MOST_WINDOW_VALUES:
        raise ValueError(f"its window holds more than {MOST_WINDOW_VALUES:,} values. Shorten it, or decimate")
    feature = factory(rate=rate, channels=len(channels), **arguments)
    places = {channel: index for index, channel in enumerate(conditioner.names)}
    indexes = [places[channel] for channel in channels]
    units = {conditioner.units[index] for index in indexes}
    unit = (units.pop() if len(units) == 1 else "") or "a.u."
    columns = tuple(
        Column(output.name, output.unit.replace("{signal}", unit), output.delay, tuple(channels))
        for output in feature.outputs
    )
    lifetime = arguments["hop"] + SLOW_GRACE if name == "d2" else np.inf
    chosen = None if channels == conditioner.names else np.array(indexes)
    return Stage(name, feature, columns, chosen, unfiltered, 1 if unfiltered else decimate, lifetime)
