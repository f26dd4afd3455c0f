"""From a stream's raw samples to the signal that features read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.channels import MICROVOLTS, Channel, electrode, find_channel, microvolts_per
from drivers.errors import InputError, suggest
from processing.feature import Floats
from processing.filters import CausalFilter
from processing.montage import Montage
from processing.quality import Quality, QualityMonitor

from ..schema.signal import Input

PLAUSIBLE_MICROVOLTS = (0.5, 10_000.0)
EAR_PAIRS = (("a1", "a2"), ("m1", "m2"), ("tp9", "tp10"))


@dataclass(frozen=True)
class Source:
    """What the engine must know of a stream or file. `dtype` tells where integer samples clip."""

    rate: float
    channels: tuple[Channel, ...]
    dtype: DTypeLike = np.float64


@dataclass(slots=True)
class Conditioned:
    every: Floats
    """All the source's channels, in µV where that is known, with flat and railed stretches as NaN."""
    referenced: Floats
    """The chosen channels, re-referenced."""
    filtered: Floats
    """The same after the filters, at the decimated rate."""
    quality: list[Quality]


def channel_measuring(what: str, wanted: str | int | None, channels: Sequence[Channel], key: str) -> int:
    """The channel that a protocol's `key` names; or, if it names none, the only one that measures `what`."""
    names = [channel.name for channel in channels]
    if wanted is not None:
        try:
            return find_channel(wanted, names)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if len(found := [index for index, channel in enumerate(channels) if channel.measures == what]) != 1:
        raise InputError(f"{key}: say which channel it is, since its name does not tell. {suggest('', names)}")
    return found[0]


class Conditioner:
    def __init__(self, settings: Input, source: Source) -> None:
        self.source = source
        self.source_names = [channel.name for channel in source.channels]
        self.brain = [index for index, channel in enumerate(source.channels) if channel.is_brain]
        self.brain = self.brain or list(range(len(source.channels)))
        self._is_bipolar = bool(settings.bipolar)
        self.names, self.chosen, references = self._montage(settings)
        self._derive = Montage(self.chosen, references, tolerant=settings.named_reference == "average")

        factors = [microvolts_per(settings.unit or channel.unit) for channel in source.channels]
        self._scale = np.array([factor or 1.0 for factor in factors])
        self._is_in_microvolts = bool((self._scale == 1).all())
        self._takes_all_as_they_are = self.chosen == list(range(len(factors))) and not any(references)
        self.units = [MICROVOLTS if factors[index] else source.channels[index].unit for index in self.chosen]
        is_integer = np.issubdtype(source.dtype, np.integer)
        clips_at = np.iinfo(np.dtype(source.dtype).name).max * self._scale if is_integer else np.inf
        rail = np.minimum(clips_at, settings.rail or np.inf)
        self._quality = QualityMonitor(source.rate, len(factors), rail, settings.reject or np.inf)
        self.decimate = settings.decimation(source.rate)
        try:
            self._filter = CausalFilter(
                source.rate, len(self.chosen), settings.dc, settings.notch, settings.band, self.decimate
            )
        except ValueError as error:
            raise InputError(f"[input]: {error}.") from None
        self.rate = self._filter.rate

    def process(self, raw: NDArray[Any]) -> Conditioned:
        every, quality = self._quality.process(raw if self._is_in_microvolts else raw * self._scale)
        referenced = every if self._takes_all_as_they_are else self._derive.apply(every)
        return Conditioned(every, referenced, self._filter.process(referenced), quality)

    def doubt_about_units(self, quality: Quality) -> str | None:
        """A warning if the EEG so far is of a size that no brain gives."""
        spans = [quality.usual_range[i] for i, unit in zip(self.chosen, self.units, strict=True) if unit == MICROVOLTS]
        known = [span for span in spans if span > 0]
        if not known or PLAUSIBLE_MICROVOLTS[0] <= (span := float(np.median(known))) <= PLAUSIBLE_MICROVOLTS[1]:
            return None
        return (
            f"The signal spans about {span:.2g} µV, which is implausible for EEG or LFP. If its unit is declared "
            "wrongly, set unit in [input]. Only energies and amplitudes depend on it."
        )

    def name_of(self, wanted: str | int) -> str:
        """The chosen channel that a protocol means. A number counts the source's channels, or the bipolar pairs."""
        if self._is_bipolar:
            return self.names[find_channel(wanted, self.names)]
        name = self.source_names[find_channel(wanted, self.source_names)]
        if name not in self.names:
            raise InputError(f"Channel '{wanted}' is not in use. Add it to 'channels' in [input].")
        return name

    def _montage(self, settings: Input) -> tuple[list[str], list[int], list[Sequence[int]]]:
        names = self.source_names
        if settings.bipolar:
            pairs = [(find_channel(plus, names), find_channel(minus, names)) for plus, minus in settings.bipolar]
            derived = {f"{names[plus]}-{names[minus]}": (plus, minus) for plus, minus in pairs}
            labels = list(derived)
            if settings.channels:
                labels = list(dict.fromkeys(labels[find_channel(wanted, labels)] for wanted in settings.channels))
            return labels, [derived[label][0] for label in labels], [derived[label][1:] for label in labels]
        chosen = list(dict.fromkeys(find_channel(wanted, names) for wanted in settings.channels or ())) or self.brain
        return [names[index] for index in chosen], chosen, [self._reference(settings)] * len(chosen)

    def _reference(self, settings: Input) -> Sequence[int]:
        if settings.named_reference == "average":
            if len(self.brain) < 2:
                raise InputError("An average reference needs at least two EEG channels.")
            return self.brain
        if settings.named_reference == "linked-ears":
            sites = [electrode(name) for name in self.source_names]
            for left, right in EAR_PAIRS:
                if left in sites and right in sites:
                    return sites.index(left), sites.index(right)
            raise InputError(
                "Linked ears needs channels A1 and A2, M1 and M2, or TP9 and TP10. "
                'Name yours instead, as in reference = ["E1", "E2"].'
            )
        return [find_channel(wanted, self.source_names) for wanted in settings.reference or ()]
