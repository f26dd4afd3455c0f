"""A recording on disk, from which a review reads only what one screen needs."""

import bisect
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from processing.feature import Floats

from ...engine.breathing import conditioner_for
from ...engine.conditioning import Conditioner
from ...events import shown_when_blind
from ...feature_table import FeatureTable
from ...live.broadcast import Frame, PhaseLock, Status
from ...opening import open_timeline
from ...ring import Stretch
from ...schema.protocol import Protocol
from ...schema.signal import Features
from ...session import fed_to
from ..model import HYPNOGRAM_SECONDS, SIGNAL_SECONDS, samples_held
from .hindsight import Hindsight
from .plain import plain_layout

FILTER_LEAD_IN = 10.0
CLEANER_LEAD_IN = 15  # of the slowest breaths
PROBES, ROWS_A_PROBE = 320, 8
LATEST_SECONDS = 3.0


class Archive:
    def __init__(
        self, path: str | os.PathLike[str], rate: float | None = None, stream: str | None = None, unblind: bool = False
    ) -> None:
        self.path = Path(path)
        self.timeline, session = open_timeline(path, rate, stream)
        self._protocol = protocol = session.protocol if session else Protocol()
        self._cleans = bool(protocol.breath and protocol.breath.clean)
        self._fed = fed_to(protocol, self.timeline, session) if self._cleans else self.timeline
        self._rate = self.timeline.source.rate
        self.length = self.timeline.samples / self._rate
        conditioner = Conditioner(protocol.input, self.timeline.source)
        self.layout = replace(
            plain_layout(self.path.name, self.timeline.simulated, conditioner, self._rate),
            keys={key: (meaning.text, meaning.span) for key, meaning in protocol.keys.items()},
            path=str(self.path),
            notes=tuple(self.timeline.notes),
        )
        self._features = session.features if session else None
        self._hindsight = None
        self.events = [
            {"kind": "gap", "time": first / self._rate, "duration": missing / self._rate}
            for first, missing in self.timeline.gaps
        ]
        self.annotations = () if session else self.timeline.annotations
        if session:
            blind = protocol.blind and not unblind
            self.events = [shown for event in session.events if (shown := shown_when_blind(event) if blind else event)]
            self._hindsight = Hindsight(protocol, self.events, conditioner, blind)
            self._describe_run(session.signal.header.name, conditioner, blind)

    def frame(self, now: float, history: float, baseline: tuple[float, float]) -> Frame:
        """The traces that end at `now`, and features for `history` seconds before it and for the baseline."""
        traces, verdicts = self._traces(now)
        lengths = [1.02 * history, SIGNAL_SECONDS if "breath" in self.layout.features else LATEST_SECONDS]
        lengths += [HYPNOGRAM_SECONDS] * ("sleep" in self.layout.features)
        rows = self._rows([baseline, *((now - seconds, now) for seconds in lengths)])
        status = Status(time=now, verdicts=verdicts, gaps=sum(at <= now * self._rate for at, _ in self.timeline.gaps))
        if self._hindsight:
            status = self._hindsight.status(status, self.layout, rows[-1:])
        return Frame(traces, rows, [], {}, status)

    def _describe_run(self, stream: str, conditioner: Conditioner, blind: bool) -> None:
        protocol = self._protocol
        rules = () if blind else protocol.rules
        columns = FeatureTable.described_by(self._features.header).columns if self._features else {}
        phased = columns["phase"].channels[0] if "phase" in columns else conditioner.names[0]
        self.layout = replace(
            self.layout,
            stream=stream,
            columns=tuple(columns.values()),
            features=(protocol.features or Features()).shown(),
            protocol=protocol.name,
            blind=blind,
            gives_light=protocol.gives_light,
            max_dose=protocol.safety.max_dose,
            input=protocol.input.model_dump(),
            ruled=tuple(conditioner.name_of(c) for r in rules for part in r.thresholds() for c in part.channel or ()),
            locks=tuple(
                PhaseLock(
                    rule.name or "",
                    conditioner.name_of(lock.channel or phased),
                    lock.degrees,
                    lock.on,
                    protocol.latency_for(lock),
                )
                for rule in rules
                if (lock := rule.lock)
            ),
        )

    def _traces(self, now: float) -> tuple[Stretch, tuple[int, ...]]:
        protocol, source = self._protocol, self.timeline.source
        conditioner = conditioner_for(protocol, source) if self._cleans else Conditioner(protocol.input, source)
        stride, stop = round(self._rate / conditioner.rate), math.ceil(now * self._rate - 1e-6)
        settings = protocol.input
        lead_in = FILTER_LEAD_IN * self._rate if settings.dc or settings.notch or settings.band or stride > 1 else 0
        if protocol.breath and self._cleans:
            lead_in += CLEANER_LEAD_IN / protocol.breath.band[0] * self._rate
        first = max(0, math.floor((stop - lead_in) / stride) - samples_held(self.layout))
        pieces, verdicts = [np.empty((0, len(conditioner.names)), np.float32)], ()
        for chunk in self._fed.chunks(first * stride, stop):
            conditioned = conditioner.process(chunk)
            with np.errstate(over="ignore"):
                pieces.append(conditioned.filtered.astype(np.float32))
            verdicts = tuple(conditioned.quality[-1].verdicts.tolist()) if conditioned.quality else verdicts
        return Stretch(first, np.concatenate(pieces), 0), verdicts

    def _rows(self, stretches: list[tuple[float, float]]) -> Floats:
        """All the rows in each stretch of time, or evenly spaced samples of them if they are many."""
        if not (stream := self._features):
            return np.empty((0, 0))
        spans = []
        for stretch in stretches:
            first, stop = (
                bisect.bisect_right(
                    range(stream.samples), time * self._rate, key=lambda at: stream.read(at, at + 1)[0, 0]
                )
                for time in stretch
            )
            if stop - first <= PROBES * ROWS_A_PROBE:
                spans.append((first, stop))
            else:
                starts = np.linspace(first, stop - ROWS_A_PROBE, PROBES).astype(int).tolist()
                spans += [(start, start + ROWS_A_PROBE) for start in starts]
        pieces, reached = [], 0
        for first, stop in sorted(spans):
            pieces.append(stream.read(max(first, reached), max(stop, reached)))
            reached = max(reached, stop)
        return np.concatenate(pieces)
