"""XDF files for tests: as LabRecorder writes them, and as a session."""

import json
import struct

import numpy as np

from drivers.channels import Channel
from drivers.files import xdf_chunks as xdf
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader

RATE, CHUNK = 100, 25


def labrecorder_file(chunks=24, stamp_every=1):
    """The bytes, the EEG's values by timestamp, and the markers. The EEG has stream id 7."""
    values = np.random.default_rng(0).normal(0, 30, (chunks * CHUNK, 2)).astype("<f4")
    stamps = 1000 + np.arange(len(values)) / RATE
    eeg = StreamHeader("EEG", "EEG", RATE, "float32", (Channel("O1", "µV"), Channel("O2", "µV")))
    markers = StreamHeader("Markers", "Markers", 0, "string", (Channel("text"),))
    parts = [xdf.MAGIC, xdf.encode_chunk(1, b"<info><version>1.0</version></info>")]
    parts += [xdf.encode_chunk(2, header.xml().encode(), number) for number, header in ((7, eeg), (8, markers))]
    texts = {}
    for chunk in range(chunks):
        at = float(stamps[chunk * CHUNK])
        if chunk % 8 == 0:
            parts += [xdf.encode_chunk(4, struct.pack("<dd", at, 0.3), number) for number in (7, 8)]
            parts.append(xdf.encode_chunk(5, xdf.BOUNDARY_MARK))
        rows = (
            (b"\0" if i % stamp_every else struct.pack("<Bd", 8, stamps[i])) + values[i].tobytes()
            for i in range(chunk * CHUNK, (chunk + 1) * CHUNK)
        )
        parts.append(xdf.encode_chunk(3, b"\4" + struct.pack("<I", CHUNK) + b"".join(rows), 7))
        texts[at] = f"trial {chunk}"
        parts.append(xdf.encode_chunk(3, b"\1\1" + xdf.encode_strings([[texts[at].encode()]], np.array([at])), 8))
    for number, count in ((7, len(values)), (8, chunks)):
        parts.append(xdf.encode_chunk(6, f"<info><sample_count>{count}</sample_count></info>".encode(), number))
    return b"".join(parts), values, texts


def write_session(path, values, rate, channels, events, protocol=None, features=None, subject=""):
    """`values` lie on the timeline: rows of NaN are gaps. `features` is a FeatureTable and its rows."""
    from rt.events import EVENTS_STREAM
    from rt.feature_table import FeatureTable
    from rt.schema.loading import load_protocol
    from rt.session import session_details

    lost = np.isnan(values).all(axis=1)
    edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2).tolist()
    gaps = [{"kind": "gap", "time": a / rate, "missing": b - a, "duration": (b - a) / rate} for a, b in edges]
    events = sorted([{"kind": "start", "time": 0.0}, *events, *gaps], key=lambda event: event["time"])
    waiting = [{"sample": round(event["time"] * rate), **event} for event in events]
    format = {"f4": "float32", "f8": "double64", "i2": "int16", "i4": "int32"}[values.dtype.str[1:]]
    signal = StreamHeader("Amp", "EEG", rate, format, channels)
    table, rows = features or (FeatureTable([]), np.empty((0, 1)))
    headers = signal, table.header("f", {}), StreamHeader(EVENTS_STREAM, "Markers", 0, "string", (Channel("event"),))
    with XdfWriter(path, session_details(load_protocol(protocol), signal, subject, "")) as writer:
        for stream in map(writer.add_stream, headers):
            writer.write_offset(stream, 500.0, 0.0)
        writer.write_samples(2, rows, 500 + rows[:, 0] / rate)
        step = max(round(rate / 4), len(values) // 100)
        for start in range(0, len(values), step):
            kept = start + np.flatnonzero(~lost[start : start + step])
            writer.write_samples(1, values[kept], 500 + kept / rate)
            while waiting and (waiting[0]["sample"] < start + step or start + step >= len(values)):
                event = waiting.pop(0)
                writer.write_samples(3, [[json.dumps(event)]], [500 + event["time"]])
            writer.flush()
    return path
