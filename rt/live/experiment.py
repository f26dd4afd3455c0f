"""A live run, as scripts and the command drive it."""

import dataclasses
import math
import os
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, get_args

from drivers.errors import DeviceError, InputError
from drivers.lsl.discovery import DEFAULT_TIMEOUT
from drivers.lsl.library import lsl
from drivers.stimulators.base import Colour, Flash, Stimulator
from drivers.stimulators.choice import stimulator_named
from drivers.stimulators.guarded import Guarded
from drivers.stimulators.virtual import LslLight

from ..engine.stages import FeatureFactory
from ..events import Event
from ..gate import Gate
from ..rehearsal import flashes_of
from ..schema.loading import ProtocolSource, load_protocol
from ..schema.signal import NO_CALIBRATION
from .inputs import Inputs
from .loop import Loop
from .outlets import Outlets
from .paths import session_path, unused
from .take import Take


@dataclass(frozen=True)
class Summary:
    """`samples` were received, and `events` counts each kind, over all of `paths`."""

    paths: tuple[Path, ...]
    samples: int
    events: Counter[str]
    ended: str


class Experiment:
    """Entering it connects, starts recording and runs the loop on a thread; leaving it ends all that cleanly.

    It starts disarmed. Its methods may be called from any thread, and take effect within about 10 ms.
    """

    def __init__(
        self,
        protocol: ProtocolSource = None,
        *,
        stream: str,
        markers: str | Sequence[str] = (),
        auxiliary: str | Sequence[str] = (),
        stimulator: str | Stimulator = "virtual",
        features: Sequence[FeatureFactory] = (),
        out: str | os.PathLike[str] | None = None,
        duration: float | None = None,
        subject: str = "",
        session: str = "",
        timeout: float = DEFAULT_TIMEOUT,
    ) -> None:
        if duration is not None and not 0 < duration < math.inf:
            raise InputError(f"The duration must be a positive number of seconds, not {duration:g}.")
        self._protocol = load_protocol(protocol)
        if (sleep := self._protocol.features and self._protocol.features.sleep) and sleep.calibrated is None:
            raise InputError(NO_CALIBRATION)
        self._names = stream, _listed(markers), _listed(auxiliary)
        if self._protocol.hears_markers and not markers:
            raise InputError("The protocol has a rule on markers, so it needs their stream: give --markers NAME.")
        self._stimulator_choice, self._features = stimulator, features
        self._duration, self._ids, self._timeout = duration, (subject, session), timeout
        chosen = stimulator_named(stimulator) if isinstance(stimulator, str) else stimulator
        self._hardware = chosen.hardware
        self._description = chosen.describe() if isinstance(stimulator, str) else {}
        if self._protocol.blind and isinstance(chosen, LslLight):
            raise InputError(
                "A blind protocol cannot use the lsl stimulator: its outlet would show which trials are real."
            )
        self._path = session_path(out)
        self._takes: list[Take] = []
        self._recorders = ExitStack()
        self._early_actions: list[Event] = []
        self._loop: Loop | None = None
        self._over = threading.Event()
        self._crash: Exception | None = None

    def __enter__(self) -> Self:
        if self._loop:
            raise InputError("An Experiment runs once. Make a new one.")
        with ExitStack() as stack:
            stack.callback(self._recorders.close)
            self._inputs = Inputs(*self._names, self._timeout)
            stack.callback(self._inputs.close)
            stimulator = Guarded(self._make_stimulator(), lsl().local_clock)
            self._gate = Gate(self._protocol.safety, stimulator)
            take = Take(self._protocol, self._inputs, self._gate, self._features)
            for flash in flashes_of(self._protocol):
                if objection := stimulator.objection(flash):
                    raise InputError(f"This stimulator cannot give one of the protocol's flashes: {objection}.")
            stimulator.open()
            stack.callback(stimulator.close)
            stack.callback(stimulator.stop)
            self._outlets = Outlets(take.table, self._inputs.signal.header)
            stack.callback(self._outlets.close)
            self._inputs.open()
            self._start(take, self._path, min(self._duration or math.inf, take.engine.control.schedule.duration))
            self._loop = loop = Loop(self._protocol, self._inputs, stimulator, self._gate, take, self._next_take)
            self._prepare(loop)
            for action in self._early_actions:
                loop.post(action)
            thread = threading.Thread(target=self._run, args=(loop,), name="loop")
            thread.start()
            stack.callback(thread.join)
            stack.callback(self.finish, "the program ended it")
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        if self._crash:
            raise self._crash
        for take in self._takes:
            if take.failure:
                raise DeviceError(f"Only the raw samples in {take.path} are complete: {take.failure}.")

    def arm(self, screened: bool = False) -> None:
        """Allow light, as soon as data is fresh. Hardware needs `screened`: the subject was screened for seizures."""
        if self._hardware and not screened:
            raise InputError("Real light needs confirmation that the subject was screened for photosensitive seizures.")
        if not self._protocol.gives_light:
            raise InputError("There is nothing to arm: no rule or block gives light, and manual_light is not set.")
        self._send("arm", screened=bool(screened), wait=True)

    def stop(self) -> None:
        """Turn the light off until the next `arm`. Recording goes on."""
        self._send("stop")

    def flash(self, flash: Flash | None = None) -> None:
        """Ask the gate for a flash; by default one dim test pulse."""
        if flash:
            numbers = float(flash.frequency), int(flash.count), float(flash.width), float(flash.intensity)
            if not all(map(math.isfinite, numbers)) or flash.colour not in get_args(Colour):
                raise InputError(f"{flash} needs finite numbers, and green, red or both as its colour.")
            flash = Flash(*numbers, flash.colour)
        self._send("test", flash=flash and dataclasses.asdict(flash))

    def annotate(self, text: str, span: Literal["start", "end"] | None = None, at: float | None = None) -> None:
        """Record a note, or one end of the span named `text`. `at` is a time on LSL's clock, and defaults to now."""
        if span not in (None, "start", "end") or not (at is None or math.isfinite(at)):
            raise InputError("A note's span is 'start', 'end' or None, and its time is a number.")
        self._send("note", at, text=str(text), **({"span": span} if span else {}))

    def set_threshold(self, rule: str, level: float, condition: int = 0) -> None:
        """Change a rule's threshold, in the terms of its own key. `condition` counts its thresholds from 0."""
        self._running().take.engine.control.check_threshold(rule, condition, level)
        self._send("threshold", rule=rule, condition=int(condition), level=float(level))

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the run ends by itself, or `seconds` pass. True if it has ended."""
        self._running()
        while seconds is None and not self._over.wait(0.2):  # short waits, so that Ctrl-C works on Windows
            pass
        return self._over.wait(seconds)

    def finish(self, reason: str = "the operator ended it") -> None:
        """End the run. The file is complete once the `with` block has been left."""
        if not self._over.is_set():
            self._send("finish", reason=reason)

    @property
    def summary(self) -> Summary:
        counts = sum((take.counts.copy() for take in self._takes), Counter[str]())
        paths = tuple(take.path for take in self._takes)
        return Summary(paths, sum(take.received for take in self._takes), counts, self._running().ended or "")

    def _prepare(self, loop: Loop) -> None:
        """A last chance to set the loop up before its first turn."""

    def _running(self) -> Loop:
        if self._loop is None:
            raise InputError("The experiment has not started. Use it in a `with` block.")
        return self._loop

    def _send(self, kind: str, at: float | None = None, **fields: object) -> None:
        action = {"kind": kind, "at": lsl().local_clock() if at is None else float(at), **fields}
        if self._loop is None:
            self._early_actions.append(action)
        elif not self._loop.post(action) and kind not in ("stop", "finish"):
            raise InputError(f"The run is over, so this {kind} cannot be recorded.")

    def _make_stimulator(self) -> Stimulator:
        if not isinstance(self._stimulator_choice, str):
            return self._stimulator_choice
        header = self._inputs.signal.header
        shown = header.simulated and not self._protocol.blind
        return stimulator_named(self._stimulator_choice, header.name, shown)

    def _start(self, take: Take, path: Path, seconds: float = math.inf) -> Take:
        take.start(path, self._outlets, *self._ids, seconds)
        self._recorders.callback(take.recorder.join)
        self._takes.append(take)
        return take

    def _next_take(self) -> Take:
        return self._start(Take(self._protocol, self._inputs, self._gate, self._features), unused(self._path))

    def _run(self, loop: Loop) -> None:
        try:
            loop.run(self._duration)
        except Exception as error:
            self._crash = error
        finally:
            self._over.set()


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
