"""The streams that an experiment reads."""

from collections.abc import Sequence

from drivers.errors import InputError
from drivers.limits import HIGHEST_RATE, MOST_CHANNELS
from drivers.lsl.discovery import find_streams
from drivers.lsl.inlet import Inlet


class Inputs:
    """One signal, and any number of marker and auxiliary streams. Nothing is received until `open`."""

    def __init__(self, signal: str, markers: Sequence[str], auxiliary: Sequence[str], timeout: float) -> None:
        names = [signal, *markers, *auxiliary]
        sightings = find_streams(names, timeout)
        if len({sighting.uid for sighting in sightings}) < len(names):
            raise InputError("The same stream is asked for twice.")
        if not sightings[0].is_signal:
            raise InputError(
                f"Stream '{signal}' is not a signal: it carries text, or has no regular rate. "
                "To record it beside one, give it as --markers."
            )
        for sighting in sightings[1 + len(markers) :]:
            if sighting.format == "string":
                raise InputError(f"Stream '{sighting.name}' carries text: give it as --markers, not --aux.")
        for sighting in sightings:
            if sighting.channels > MOST_CHANNELS or sighting.rate > HIGHEST_RATE:
                raise InputError(
                    f"Stream '{sighting.name}' declares {sighting.channels} channels at {sighting.rate:g} Hz. "
                    f"The limits are {MOST_CHANNELS} channels and {HIGHEST_RATE:g} Hz."
                )
        self.all: list[Inlet] = []
        try:
            for sighting in sightings:
                self.all.append(Inlet(sighting))
        except BaseException:
            self.close()
            raise
        self.signal = self.all[0]
        self.markers = self.all[1 : 1 + len(markers)]
        self.auxiliary = self.all[1 + len(markers) :]

    def open(self) -> None:
        for inlet in self.all:
            inlet.wait_for_offset()
        for inlet in reversed(self.all):  # the signal last, so that no marker within it is missed
            inlet.open()

    def close(self) -> None:
        for inlet in self.all:
            inlet.close()
        for inlet in self.all:
            inlet.join()
        self.all = []
