"""The one pass over a recording: its measures and swings, every hop."""

from dataclasses import dataclass

import numpy as np

from drivers.channels import Channel, find_channel
from drivers.errors import InputError
from processing.feature import Floats
from processing.sleep_measures import SleepMeasures, SleepRecipe
from processing.swings import swings

from ..case import Case, Signal
from .settings import SleepSettings

PROBE_SECONDS = 120


@dataclass(frozen=True)
class Sources:
    """`main` holds the EEG, and then the EMG unless that is in a file `apart`."""

    main: Signal
    apart: Signal | None

    @property
    def emg(self) -> str | None:
        return self.apart.names[0] if self.apart else self.main.names[1] if len(self.main.names) > 1 else None


@dataclass(frozen=True)
class Tracks:
    """Row i of `measures` is the window that ends with hop i, and `swings[i]` is that hop's own."""

    recipe: SleepRecipe
    measures: Floats
    swings: Floats

    @property
    def hop(self) -> float:
        return self.recipe.hop_samples / self.recipe.rate

    @property
    def window(self) -> float:
        return self.hop * self.recipe.window_hops

    @property
    def ends(self) -> Floats:
        return self.hop * np.arange(1, len(self.swings) + 1, dtype=np.float64)


def sources_of(case: Case, settings: SleepSettings) -> Sources:
    offered = case.signal().names
    channels = case.timeline.source.channels
    choice = str(settings.emg).strip().lower()
    emg = None
    if choice == "auto" and not settings.emg_file:
        emg = next((one.name for one in channels if "emg" in f"{one.name} {one.kind}".lower()), None)
        if case.session and case.session.protocol.input.bipolar:
            emg = next((name for name in offered if "emg" in name.lower()), None)
    elif choice not in ("auto", "none") and not settings.emg_file:
        emg = case.signal([settings.emg]).names[0]
    eeg = [name for name in offered if name != emg]
    if not eeg:
        raise InputError(f"It has no EEG channel besides the EMG, '{emg}'.")
    if len(eeg) > 1 and settings.channels:
        raise InputError("The sleep study reads one EEG channel. Name the EMG with --set emg=CHANNEL.")
    if len(eeg) > 1:
        case.notes.append(f"The first of {len(eeg)} EEG channels, {eeg[0]}, is used. Choose another with --channels.")
    main = case.signal([eeg[0], emg] if emg else eeg[:1])
    return Sources(main, _emg_apart(case, settings) if settings.emg_file and choice != "none" else None)


def signs_of_emg(case: Case, main: Signal) -> list[str]:
    """Reasons to think that the channel taken for EEG is muscle."""
    signs, stem = [], case.path.stem.casefold()
    if Channel(main.names[0]).measures == "emg":
        signs.append("its name says EMG")
    elif "emg" in stem and "eeg" not in stem and len(case.timeline.source.channels) == 1:
        signs.append("its file's name says EMG")
    values = main.unjudged(0, min(main.samples, round(PROBE_SECONDS * main.rate)))[:, 0]
    values = values[np.isfinite(values)]
    if len(values) and values.min() >= 0:
        low, middle, high = np.percentile(values, (1, 50, 99))
        if high - middle > 2 * (middle - low):  # EEG on an offset is positive too, but swings both ways alike
            signs.append("it begins one-sided and never negative, like rectified EMG")
    return signs


def _emg_apart(case: Case, settings: SleepSettings) -> Signal:
    assert settings.emg_file
    names = [channel.name for channel in case.other_signal(None, settings.emg_file).timeline.source.channels]
    named = next((name for name in names if "emg" in name.lower()), names[0])
    chosen = named if str(settings.emg).strip().lower() == "auto" else names[find_channel(settings.emg, names)]
    emg = case.other_signal([chosen], settings.emg_file)
    if abs(emg.rate - case.rate) > 1e-6 * case.rate:
        raise InputError(f"The EMG is at {emg.rate:g} Hz and the EEG at {case.rate:g} Hz. Resample the EMG to match.")
    if extra := emg.samples - case.timeline.samples:
        length = f"{abs(extra)} samples {'longer' if extra > 0 else 'shorter'}"
        case.notes.append(f"The EMG is {length} than the EEG. They are taken to start together.")
    return emg


def follow(sources: Sources, recipe: SleepRecipe) -> Tracks:
    """A window in which either channel is missing, flat or clipped has no measures from that channel."""
    stream, step = SleepMeasures(recipe), recipe.hop_samples
    rows, sizes, at = [], [], 0
    for unfiltered, filtered in sources.main.unjudged_blocks(step):
        if sources.apart and recipe.emg:
            muscle = sources.apart.unjudged(at, at + len(filtered))
            unfiltered, filtered = np.hstack([unfiltered, muscle]), np.hstack([filtered, muscle])
        at += len(filtered)
        block = np.array(filtered[:, : 1 + recipe.emg])
        found = [swings(unfiltered[:, column], recipe.rate, step) for column in range(block.shape[1])]
        for column, size in enumerate(found):
            block[np.flatnonzero(np.isnan(size)) * step + step // 2, column] = np.nan
        sizes.append(found[0])
        rows.append(stream.process(block))
    return Tracks(recipe, np.concatenate(rows), np.concatenate(sizes))
