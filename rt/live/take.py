"""One recording: an engine fed from its first sample, and everything that it puts out."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.lsl.inlet import Inlet
from drivers.lsl.library import lsl
from drivers.stream_header import DTYPES
from processing.feature import Floats, Update

from ..engine.core import Engine
from ..engine.stages import FeatureFactory
from ..events import Event, encode, shown_when_blind
from ..feature_table import FeatureTable
from ..gate import Gate, Moment
from ..schema.protocol import Protocol
from ..session import breathing_header, session_details, source_of
from .alignment import Alignment
from .breathing import BreathingDesk
from .broadcast import Broadcast
from .clock import SignalClock
from .inputs import Inputs
from .markers import MarkerDesk
from .outlets import Outlets
from .paths import check_room
from .recorder import Recorder
from .report import layout_of
from .worker import Worker

SIGNAL, FEATURES, EVENTS = range(3)  # the session's first streams; the other inputs follow
GAP_BLOCK_VALUES = 1 << 18
OWN_OFFSET_EVERY = 5.0
STAMP_BYTES = 9
MOST_BREATHING_PULLS = 4


class Take:
    """Replay needs every sample that an engine saw, so each new recording gets a new engine. The gate carries over."""

    def __init__(self, protocol: Protocol, inputs: Inputs, gate: Gate, features: Sequence[FeatureFactory]) -> None:
        self._protocol, self._inputs, self._gate = protocol, inputs, gate
        self._now: Callable[[], float] = lsl().local_clock
        source = source_of(inputs.signal.header, protocol)
        self.clock = SignalClock(source.rate, protocol.input.gap)
        self.engine = Engine(protocol, source, gate, self._moment, features, defer=True)
        self.table = FeatureTable(self.engine.columns)
        self.recording = False
        self.failure: str | None = None
        self.counts = Counter[str]()
        self.received = 0
        self._streams = {inlet: EVENTS + number if number else SIGNAL for number, inlet in enumerate(inputs.all)}
        self._markers = MarkerDesk(inputs.markers)
        self._alignment = Alignment(protocol.input.align) if protocol.input.align else None
        self._last_row_was_unknown = False
        self._next_own_offset = -math.inf
        breath = protocol.breath
        self._breathing = BreathingDesk(breath, inputs.auxiliary, source.rate) if breath and breath.stream else None
        self._feed_received = self._feed_with_breathing if self._breathing else self._feed
        self._own_streams = [FEATURES, EVENTS, *[EVENTS + len(inputs.all)] * bool(self._breathing)]

    def start(self, path: Path, outlets: Outlets, subject: str, session: str, duration: float) -> None:
        short_of_room = check_room(path, self._bytes_per_second(), duration)
        signal, *others = (inlet.header for inlet in self._inputs.all)
        if self._breathing:
            others.append(breathing_header(self.engine.rate))
        details = session_details(self._protocol, signal, subject, session)
        self.recorder = Recorder(path, details, [signal, outlets.features_header, outlets.events_header, *others])
        self.recording = True
        self.path, self._outlets, self._worker = path, outlets, Worker()
        self.broadcast = Broadcast(layout_of(self._protocol, self._inputs, self.engine, self._gate, path))
        outlets.show(self.broadcast, self.clock)
        for inlet in self._inputs.all:
            if inlet.offset_is_measured and not inlet.offsets:
                inlet.offsets.append((self._now() - inlet.offset, inlet.offset))
        stimulator, ledger = self._gate.stimulator.describe(), dataclasses.asdict(self._gate.ledger)
        self.act({"kind": "start", "simulated": signal.simulated, "stimulator": stimulator, "ledger": ledger})
        if short_of_room:
            self.act({"kind": "warning", "text": short_of_room})

    def stop_recording(self, reason: str) -> None:
        self.engine.give_up_markers()
        self.act({"kind": "end", "reason": reason, "at": self._now()})
        self.put_out()
        self.recording = False
        self.recorder.close()

    def close(self) -> None:
        self._worker.close()

    def act(self, action: Event) -> None:
        """An action with `at`, a time on this machine's clock, is given that moment's `time`."""
        self.engine.act({**action, "time": self.clock.seconds_at(action["at"])} if "at" in action else action)

    def age(self, now: float) -> float:
        """Of the newest sample that the engine has taken."""
        return now - self.clock.time_of(self.engine.sample - 1)

    def take_signal(self, samples: NDArray[Any], stamps: Floats, now: float, after_gap: Callable[[], None]) -> None:
        if self._alignment:
            skipped = self._align(self._alignment, stamps)
            samples, stamps = samples[skipped:], stamps[skipped:]
        self._record(SIGNAL, samples, stamps)
        self.received += len(stamps)
        offset = self._inputs.signal.offset
        while len(stamps):
            if count := self.clock.follow(stamps, offset):
                self._place_markers()
                self._feed_received(samples[:count])
                samples, stamps = samples[count:], stamps[count:]
                continue
            found = self.clock.resume(stamps, offset, now)
            if found.jump:
                text = f"The stream's timestamps are off by {-found.jump:+.6g} s, and were re-anchored."
                self.act({"kind": "clock", "jump": -found.jump, "text": text})
            if found.missing:
                after_gap()
                self._bridge(found.missing, samples.shape[1] + bool(self._breathing))

    def take_others(self, now: float) -> None:
        """Markers, auxiliary samples, clock offsets and news of every input."""
        for inlet, stream in self._streams.items():
            while inlet.offsets:
                measured = inlet.offsets.popleft()
                if self.recording:
                    self.recorder.offset(stream, *measured)
            while inlet.news:
                self.act({"kind": "warning", "text": inlet.news.popleft()})
            if stream == SIGNAL:
                continue
            samples, stamps = inlet.pull()
            if len(stamps):
                self._take_other(inlet, samples, stamps, now)
        self._place_markers()
        if self.recording and now >= self._next_own_offset:
            self._next_own_offset = now + OWN_OFFSET_EVERY
            for stream in self._own_streams:
                self.recorder.offset(stream, now, 0.0)

    def take_results(self) -> None:
        while self._worker.done:
            task, result = self._worker.done.popleft()
            if isinstance(result, Exception):
                self._fail(result)
            elif not self.failure:
                self._guarded(self.engine.finish, task, result)

    def put_out(self) -> None:
        """Hand all that the engine has produced to the worker, the recorder, the outlets and the displays."""
        step = self.engine.take()
        if step.tasks and (dropped := self._worker.submit(step.tasks)):
            for stage, hops in Counter(task.stage for task in dropped).items():
                self.counts["skipped hops"] += hops
                self.act({"kind": "skipped", "feature": stage, "hops": hops})
        for traces in step.traces:
            self.broadcast.traces.write(traces)
        if step.updates:
            self._guarded(self._put_rows, step.updates)
        for event in step.events + self.engine.take().events:
            self._put_event(event)

    def _take_other(self, inlet: Inlet, samples: NDArray[Any], stamps: Floats, now: float) -> None:
        self._record(self._streams[inlet], samples, stamps)
        if inlet in self._inputs.markers:
            self._markers.receive(inlet, samples, stamps, now)
            return
        if self._breathing and inlet is self._breathing.inlet:
            self._breathing.receive(samples, stamps, now)
        if self.clock.started:
            first = self.clock.place(stamps[0] + inlet.offset, now)
            self.broadcast.add_auxiliary(inlet.header.name, stamps - stamps[0] + first, samples)

    def _feed_with_breathing(self, samples: NDArray[Any]) -> None:
        """What had arrived in time cannot be told from timestamps afterwards, so the trace is recorded as it is fed."""
        desk = self._breathing
        assert desk
        for _ in range(min(desk.inlet.pulls_waiting(), MOST_BREATHING_PULLS)):
            if len((pulled := desk.inlet.pull())[1]):
                self._take_other(desk.inlet, *pulled, self._now())
        first = self.clock.time_of(self.engine.sample)
        trace = desk.trace(first, len(samples))[:, None]
        self._record(self._own_streams[-1], trace, first + np.arange(len(samples)) / self.engine.rate)
        self._feed(np.hstack([samples, trace]))
        while desk.warnings:
            self.act({"kind": "warning", "text": desk.warnings.pop(0)})

    def _align(self, alignment: Alignment, stamps: Floats) -> int:
        known, skipped = alignment.boundary, alignment.samples_before(stamps)
        if known is None and alignment.boundary is not None:
            wait = alignment.boundary - stamps[0]
            text = f"Starting in {wait:.1f} s, at the sender's timestamp {alignment.boundary:.15g}, as align asks."
            self.act({"kind": "warning", "text": text})
        if skipped < len(stamps):
            self._alignment = None
        return skipped

    def _bytes_per_second(self) -> float:
        features = self._protocol.features.chosen().values() if self._protocol.features else ()
        rows = sum(1 / getattr(table, "hop", 1.0) for table in features)
        headers = [inlet.header for inlet in self._inputs.all if inlet.header.format in DTYPES]
        raw = sum(h.rate * (STAMP_BYTES + len(h.channels) * np.dtype(DTYPES[h.format]).itemsize) for h in headers)
        raw += bool(self._breathing) * self.engine.rate * (STAMP_BYTES + 8)
        return raw + rows * (STAMP_BYTES + 8 * self.table.width)

    def _moment(self, sample: int) -> Moment:
        now = self._now()
        return Moment(now, now - self.clock.time_of(sample) if self.clock.started else 0.0)

    def _record(self, stream: int, samples: Any, stamps: Any) -> None:
        if self.recording:
            self.recorder.samples(stream, samples, stamps)

    def _feed(self, samples: NDArray[Any]) -> None:
        reached = self.engine.sample + len(samples)
        if not self.failure:
            self._guarded(self.engine.feed, samples)
        self.engine.sample = reached

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except Exception as error:  # most likely a user's own feature; the raw recording must outlive it
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if not self.failure:
            self.failure = f"computing the features failed ({type(error).__name__}: {error})"
            self.act({"kind": "failure", "text": f"Only raw samples are recorded from here on: {self.failure}."})

    def _bridge(self, missing: int, channels: int) -> None:
        self.act({"kind": "gap", "missing": missing, "duration": missing / self.engine.rate})
        unknown = np.full((min(missing, max(1, GAP_BLOCK_VALUES // channels)), channels), np.nan)
        for done in range(0, missing, len(unknown)):
            self._feed(unknown[: missing - done])
            self.put_out()

    def _place_markers(self) -> None:
        for action in self._markers.release(self.clock):
            self.act(action)

    def _put_rows(self, updates: list[Update]) -> None:
        rows = self.table.rows_for(updates)
        # One row says that all is unknown; a long gap needs no more of them.
        unknown = self.table.all_unknown(rows)
        if unknown.any():
            rows = rows[~(unknown & np.concatenate([[self._last_row_was_unknown], unknown[:-1]]))]
        self._last_row_was_unknown = bool(unknown[-1])
        if len(rows):
            stamps = [self.clock.time_of(sample) for sample in rows[:, 0].tolist()]
            self._outlets.send_rows(rows, stamps)
            self._record(FEATURES, rows, stamps)
            self.broadcast.rows.write(rows)

    def _put_event(self, event: Event) -> None:
        self.counts[event["kind"]] += 1
        stamp = event.get("at") or event.get("clock")
        if stamp is None:
            stamp = self.clock.time_of(event["time"] * self.engine.rate) if self.clock.started else self._now()
        self._record(EVENTS, [[encode(event)]], [stamp])
        if shown := shown_when_blind(event) if self._protocol.blind else event:
            self._outlets.send_event(shown, stamp)
            self.broadcast.add_event(shown)
