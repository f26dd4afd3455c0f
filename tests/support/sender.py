"""A real LSL sender that a test can make misbehave."""

import threading
import uuid

import numpy as np

from drivers.channels import Channel
from drivers.lsl.library import lsl
from drivers.lsl.outlet import open_outlet
from drivers.lsl.pacing import paced
from drivers.stream_header import DTYPES, StreamHeader
from rt.session import Session


def unique(stem="test"):
    return f"{stem}-{uuid.uuid4().hex[:8]}"


def alpha(seconds, rate=250, channels=2, seed=0, hertz=10.0):
    """A 30 µV rhythm in 5 µV of noise."""
    times = np.arange(round(seconds * rate))[:, None] / rate
    noise = np.random.default_rng(seed).normal(0, 5, (len(times), channels))
    return 30 * np.cos(2 * np.pi * hertz * times) + noise


def outlet(name, labels=("O1", "O2"), rate=250, format="float32", unit="uV", source_id=None, type="EEG"):
    channels = tuple(Channel(label, unit) for label in labels)
    return open_outlet(StreamHeader(name, type, rate, format, channels, name if source_id is None else source_id))


def marker_outlet(name, format="string", channels=1, rate=0):
    return outlet(name, [f"m{index}" for index in range(channels)], rate, format, "", type="Markers")


class Sender:
    """Sends `signal` over and over in real time. Set `muted` to lose samples, or `shift` to move the timestamps."""

    def __init__(self, signal=None, name=None, rate=250, true_rate=None, format="float32", **header):
        self.name = name or unique()
        self.signal = (alpha(60, rate) if signal is None else signal).astype(DTYPES[format])
        self.muted, self.shift = False, 0.0
        self.rows, self.stamps = [], []
        self._outlet = outlet(self.name, rate=rate, format=format, **header)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, args=(true_rate or rate,))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._outlet = None

    def samples_at(self, indexes, stamps):
        return self.signal[indexes % len(self.signal)]

    def _send(self, rate):
        for first, stamps in paced(rate, self._stop):
            if not self.muted:
                rows, stamps = self.samples_at(first + np.arange(len(stamps)), stamps), stamps + self.shift
                self.rows.append(rows)
                self.stamps.append(stamps)
                self._outlet.push_chunk(rows, stamps.tolist())


def find_all(name, count, **details):
    """The streams of that name whose descriptions have those details."""
    query = " and ".join([f"name='{name}'", *(f"desc/lumiloop/{key}='{value}'" for key, value in details.items())])
    found = lsl().resolve_bypred(query, count, 30)
    assert len(found) == count
    return found


def open_inlet(found):
    inlet = lsl().StreamInlet(found, recover=True)
    inlet.info(30)
    inlet.open_stream(30)
    return inlet


def listen(name, **details):
    return open_inlet(find_all(name, 1, **details)[0])


def assert_recorded_as_sent(out, *senders):
    """Each sender's samples, from the first that was recorded to the last, bit for bit."""
    signal = Session(out).signal
    rows, stamps = signal.read(0, signal.samples), signal.stamps(0, signal.samples)
    found = 0
    for sender in senders:
        sent_rows, sent_stamps = np.concatenate(sender.rows), np.concatenate(sender.stamps)
        places = np.flatnonzero(np.isin(sent_stamps, stamps))
        assert places[-1] - places[0] + 1 == len(places)
        assert rows[found : found + len(places)].tobytes() == sent_rows[places].tobytes()
        found += len(places)
    assert found == len(rows)
