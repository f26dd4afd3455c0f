"""Recordings for the studies, and reading what a study wrote."""

import csv
from types import SimpleNamespace

import numpy as np

from drivers.files.xdf_writer import XdfWriter
from drivers.stimulators.virtual import NoLight
from drivers.stream_header import StreamHeader
from drivers.subject import SimulatedSubject
from rt.engine.conditioning import Source
from rt.engine.core import Engine
from rt.events import EVENTS_STREAM, encode
from rt.gate import Gate, Moment
from rt.schema.loading import load_protocol
from rt.session import session_details
from rt.studies.case import Case
from rt.studies.plan import Entry, load_study


def save_events(path, events):
    lines = ["onset\tduration\ttrial_type", *("\t".join(map(str, event)) for event in events)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def save(path, signal, events=None, names=None, rate=None):
    """As NPY, or as EDF with `names` and `rate`; with the event table beside it."""
    if names:
        import edfio

        signals = [
            edfio.EdfSignal(x, rate, label=name, physical_dimension="uV")
            for x, name in zip(signal.T, names, strict=True)
        ]
        edfio.Edf(signals).write(path)
    else:
        np.save(path, signal)
    if events:
        save_events(path.with_name(f"{path.stem}_events.tsv"), events)
    return path


def measured(name, path, events=None, **settings):
    """One file's measures and notes, without the slow drawing of a report."""
    study = load_study(name)
    chosen = study.settings(**settings)
    case = Case(Entry(path, path.stem, events), chosen)
    return SimpleNamespace(**study.measure(case, chosen), notes=" ".join(case.notes))


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def verdict(summary, words):
    """That of the one finding that holds `words`."""
    [finding] = [finding for finding in summary["findings"] if words in finding["text"]]
    return finding["verdict"]


def record_session(path, protocol, seconds, lag=0.004, disarm_at=None, rate=200):
    """The real engine on the simulated subject, faster than real time. Each flash lights `lag` seconds late."""
    settings, subject = load_protocol(protocol), SimulatedSubject(rate, 4, seed=1)
    header = StreamHeader("subject", "EEG", rate, "float32", subject.channels, details={"simulated": "true"})
    gate = Gate(settings.safety, NoLight())
    engine = Engine(settings, Source(rate, subject.channels), gate, lambda n: Moment(n / rate, 0.0), ())
    engine.act({"kind": "start"})
    engine.act({"kind": "arm"})
    engine.act({"kind": "begin"})
    pieces, events, flicker, until = [], [], None, 0.0
    while (now := engine.sample / rate) < seconds:
        if now == disarm_at:
            engine.act({"kind": "disarm", "cause": "operator", "reason": "a test"})
            until = now
        for event in engine.take().events:
            events.append(event)
            if event["kind"] == "flash":
                events.append(
                    {"kind": "onset", "sample": event["sample"], "time": event["time"] + lag, "number": event["number"]}
                )
                flicker, until = event["frequency"] or None, event["time"] + event["duration"]
        pieces.append(subject.sample(rate // 10, flicker if now < until else None))
        engine.feed(pieces[-1])
    with XdfWriter(path, session_details(settings, header, "", "")) as writer:
        writer.write_samples(writer.add_stream(header), np.concatenate(pieces), np.arange(engine.sample) / rate)
        markers = StreamHeader(EVENTS_STREAM, "Markers", 0, "string", subject.channels[:1])
        writer.write_samples(
            writer.add_stream(markers), [[encode(one)] for one in events], [one["time"] for one in events]
        )
    return events
