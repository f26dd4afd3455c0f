"""A stream over LSL, with the run on it if there is one. It only listens."""

import queue
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import DeviceError, InputError
from drivers.lsl.discovery import Sighting
from drivers.lsl.inlet import Inlet
from drivers.lsl.library import lsl
from processing.feature import Floats

from ...engine.conditioning import Conditioner, Source
from ...events import Event
from ...live.broadcast import Frame, Layout, Status
from ...live.clock import SignalClock
from ...ring import Stretch
from ...schema.protocol import Protocol
from ...session import source_of
from ..model import Model
from .base import QueuedFeed
from .plain import plain_layout
from .remote_run import RemoteRun, RunFinder

PULL_EVERY = 0.02
SILENCE_SECONDS = 1.0
NO_RUN = "Read-only. No run is going on on this stream, so this is the signal as it is sent."
OF_RUN = "Read-only. The light can be stopped only at the run's own window or terminal."


@dataclass(frozen=True)
class _Shift:
    """How long after the run's first sample ours came."""

    seconds: float


class _Signal:
    """The stream as a run with these settings sees it, but counted from our own first sample."""

    def __init__(self, source: Source, protocol: Protocol) -> None:
        self.conditioner = Conditioner(protocol.input, source)
        self.clock = SignalClock(source.rate, protocol.input.gap)
        self.verdicts: tuple[int, ...] = ()
        self.gaps = 0
        self._rate, self._sample, self._written = source.rate, 0, 0

    def take(self, samples: Floats, stamps: Floats, offset: float) -> tuple[list[Stretch], list[Event]]:
        stretches, gaps = [], []
        while len(stamps):
            if count := self.clock.follow(stamps, offset):
                stretches.append(self._condition(samples[:count]))
                samples, stamps = samples[count:], stamps[count:]
            elif missing := self.clock.resume(stamps, offset, lsl().local_clock()).missing:
                self.gaps += 1
                gaps.append({"kind": "gap", "time": self._sample / self._rate, "duration": missing / self._rate})
                # The filters need only to learn that there was a gap, and to keep their place in the decimation.
                stride = round(self._rate / self.conditioner.rate)
                skipped = max(0, missing // stride - 1)
                self._sample, self._written = self._sample + skipped * stride, self._written + skipped
                stretches.append(self._condition(np.full((missing - skipped * stride, samples.shape[1]), np.nan)))
        return stretches, gaps

    def _condition(self, samples: Floats) -> Stretch:
        conditioned = self.conditioner.process(samples)
        for quality in conditioned.quality:
            self.verdicts = tuple(quality.verdicts.tolist())
        stretch = Stretch(self._written, conditioned.filtered, 0)
        self._sample, self._written = self._sample + len(samples), stretch.stop
        return stretch


class MonitorFeed(QueuedFeed):
    def __init__(self, sighting: Sighting, follow_runs: bool = True) -> None:
        super().__init__()
        self.waiting = f"Connecting to '{sighting.name}'"
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(sighting, follow_runs), name="monitor", daemon=True)
        self._thread.start()

    def apply(self, message: object, model: Model) -> None:
        if isinstance(message, _Shift):
            model.traces.shift = message.seconds
        elif isinstance(message, Layout):
            self.hint = OF_RUN if message.protocol else NO_RUN
            self.no_features = QueuedFeed.no_features if message.protocol else "Waiting for a run on this stream."
        super().apply(message, model)

    def close(self) -> None:
        self._closed.set()

    def join(self) -> None:
        """Wait, after `close`, until no thread of ours is inside liblsl."""
        self._thread.join()

    def _run(self, sighting: Sighting, follow_runs: bool) -> None:
        try:
            with ExitStack() as stack:
                inlet = Inlet(sighting)
                stack.callback(inlet.join)
                stack.callback(inlet.close)
                finder = stack.enter_context(RunFinder(sighting)) if follow_runs else None
                inlet.wait_for_offset()
                inlet.open()
                while not self._closed.is_set():
                    self._follow(inlet, finder)
        except (DeviceError, InputError) as error:
            self.trouble = str(error)

    def _follow(self, inlet: Inlet, finder: RunFinder | None) -> None:
        """Until a run begins, ends or starts a new recording."""
        run = finder.run if finder else None
        layout, header = run.layout if run else None, inlet.header
        protocol = run.settings if run else Protocol()
        signal = _Signal(source_of(header, protocol), protocol)
        if (
            run
            and layout
            and (tuple(signal.conditioner.names), signal.conditioner.rate) != (layout.channels, layout.rate)
        ):
            raise InputError(f"The run on '{header.name}' reads other channels or another rate than this stream has.")
        self._put(layout or plain_layout(header.name, header.simulated, signal.conditioner, header.rate))
        heard, shift = time.monotonic(), 0.0
        while not self._closed.wait(PULL_EVERY):
            rows, events = run.pull() if run else (np.empty((0, 0)), [])
            if (finder and finder.run is not run) or (run and run.layout is not layout):
                return
            stretches: list[Stretch] = []
            while len((pulled := inlet.pull())[1]):
                heard = time.monotonic()
                more, gaps = signal.take(*pulled, inlet.offset)
                stretches, events = stretches + more, events + ([] if run else gaps)
            origin = run.origin if run and signal.clock.started else None
            if origin is not None and abs((found := signal.clock.time_of(0) - origin) - shift) > 0.5 / header.rate:
                self._put(_Shift(shift := found))
            status = self._status(signal, run, time.monotonic() - heard)
            for stretch in stretches or [Stretch(0, np.empty((0, 0)), 0)]:
                self._put(Frame(stretch, rows, events, {}, status))
                rows, events = rows[:0], []

    def _status(self, signal: _Signal, run: RemoteRun | None, silence: float) -> Status:
        self.trouble = run.trouble if run else None
        if run:
            return run.status
        status = Status(verdicts=signal.verdicts, measured_rate=signal.clock.measured_rate(), gaps=signal.gaps)
        return replace(status, alarms=(f"no samples for {silence:.0f} s",) * (silence > SILENCE_SECONDS))

    def _put(self, message: object) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                return self.inbox.put(message, timeout=0.2)
        return None
