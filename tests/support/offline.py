"""Driving the engine from an array."""

from types import SimpleNamespace

import numpy as np

from drivers.channels import Channel
from drivers.stimulators.virtual import NoLight
from processing import Feature, Output, Update
from rt.engine.conditioning import Source
from rt.engine.core import Engine
from rt.gate import Gate, Moment
from rt.schema.loading import load_protocol
from tests.support.chunks import cut

RATE = 100
PULSE = {"duration": 0.01}
TRAIN = {"frequency": 5, "duration": 1}
LOOSE = {"min_pause": 0, "stop_on_abnormal": False, "max_dose": 1000}


class Level(Feature):
    """A user's own feature: the sample itself, ten times a second."""

    outputs = (Output("level", "{signal}"),)

    def __init__(self, rate, channels):
        self.rate, self.hop, self.taken = rate, round(rate / 10), 0

    def process(self, chunk):
        counts = self.taken + 1 + np.arange(len(chunk))
        self.taken += len(chunk)
        return [
            Update(int(count), count / self.rate, ("level",), row[None].copy())
            for count, row in zip(counts, chunk, strict=True)
            if count % self.hop == 0
        ]


def levels(*stretches):
    """One channel from (seconds, value) pairs, with a ripple too small to matter that keeps it from being flat."""
    signal = np.concatenate([np.full(round(seconds * RATE), float(value)) for seconds, value in stretches])
    return (signal + 1e-7 * np.sin(np.arange(len(signal))))[:, None]


def drive(protocol, signal, rate=RATE, names="ABCDEFGH", sizes=(250,), actions=(), features=(), unit="uV"):
    """Armed from the start. `actions` are (seconds, action); a marker is given its time."""
    settings = load_protocol(protocol)
    source = Source(rate, tuple(Channel(name, unit) for name in names[: signal.shape[1]]), signal.dtype)
    engine = Engine(settings, source, Gate(settings.safety, NoLight()), lambda n: Moment(n / rate, 0.0), features)
    engine.act({"kind": "arm"})
    engine.act({"kind": "begin"})
    for seconds, action in [*actions, (len(signal) / rate, None)]:
        for chunk in cut(signal[engine.sample : round(seconds * rate)], sizes):
            engine.feed(chunk)
        if action:
            engine.act({"time": seconds, **action})
    step = engine.take()

    def of(kind):
        return [event for event in step.events if event["kind"] == kind]

    return SimpleNamespace(
        engine=engine,
        events=step.events,
        updates=step.updates,
        traces=np.concatenate(step.traces),
        of=of,
        times=lambda kind: [round(event["time"], 3) for event in of(kind)],
    )


def with_level(rule, signal, actions=(), **protocol):
    """One rule on the Level feature, with limits that stay out of the way."""
    protocol = {"features": {}, "safety": LOOSE, "rules": [{"flash": PULSE, **rule}], **protocol}
    return drive(protocol, signal, actions=actions, features=[Level])
