"""A protocol's features, bound to channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import processing
from drivers.errors import InputError, suggest
from processing.feature import Feature, Floats, SlowFeature

from ..feature_table import Column
from ..schema.protocol import Protocol
from ..schema.signal import Breath, Sleep
from .breathing import BreathConditioner, PresentBreath, WithBreathing
from .conditioning import Conditioned, Conditioner, channel_measuring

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


class _SleepStage(Stage):
    """Its first index is of a chosen channel. A second is of the source's EMG, which no EEG reference must touch."""

    def signal(self, conditioned: Conditioned) -> Floats:
        assert self.indexes is not None
        return np.hstack([conditioned.referenced[:, self.indexes[:1]], conditioned.every[:, self.indexes[1:]]])


class _BreathStage(Stage):
    def signal(self, conditioned: Conditioned) -> Floats:
        assert isinstance(conditioned, WithBreathing) and self.indexes is not None
        return conditioned.breathing.take(self.indexes, axis=1)


def build_stages(protocol: Protocol, conditioner: Conditioner, extra: Sequence[FeatureFactory]) -> list[Stage]:
    stages = []
    for family, table in (protocol.features.chosen() if protocol.features else {}).items():
        if isinstance(table, Sleep):
            stages.append(_sleep_stage(table, conditioner, protocol.input.notch))
            continue
        try:
            names = list(dict.fromkeys(map(conditioner.name_of, table.channels or ()))) or conditioner.names
            if isinstance(table, Breath):
                stages.append(_breath_stage(table, names, conditioner))
                continue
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


def _sleep_stage(table: Sleep, conditioner: Conditioner, notch: float | None) -> Stage:
    from .sleep import OneSleepState, calibration_of

    calibration, source, names = calibration_of(table), conditioner.source, conditioner.names
    try:
        if table.eeg is None and len(names) > 1:
            raise InputError(f"say which channel the calibration was made on. {suggest('', names)}")
        eeg = (names[0] if table.eeg is None else conditioner.name_of(table.eeg),)
    except InputError as error:
        raise InputError(f"features.sleep.eeg: {error}") from None
    indexes = [names.index(eeg[0])]
    if calibration.recipe.emg or table.emg is not None:
        indexes.append(channel_measuring("emg", table.emg, source.channels, "features.sleep.emg"))
        if conditioner.source_names[indexes[1]] in eeg:
            raise InputError("features.sleep.emg: it is the same channel as 'eeg'.")
    try:
        feature = OneSleepState(source.rate, len(indexes), calibration, notch)
    except ValueError as error:
        raise InputError(f"[features.sleep]: {error}.") from None
    columns = tuple(Column(output.name, output.unit, output.delay, eeg) for output in feature.outputs)
    return _SleepStage("sleep", feature, columns, np.array(indexes), True, 1, np.inf)


def _breath_stage(table: Breath, channels: list[str], conditioner: Conditioner) -> Stage:
    assert isinstance(conditioner, BreathConditioner)
    feature, trace = PresentBreath(conditioner.source.rate, len(channels), table), (conditioner.trace_name,)
    columns = tuple(
        Column(output.name, output.unit, output.delay, tuple(channels) if output.name == "breath_coherence" else trace)
        for output in feature.outputs
    )
    indexes = np.array([*map(conditioner.names.index, channels), len(conditioner.names)])
    return _BreathStage("breath", feature, columns, indexes, True, 1, np.inf)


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
