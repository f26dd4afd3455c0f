"""Seeded damage to sample files, under caps on memory and time: `python -m tests.support.fuzzing KIND CASES SEED`.

Prints how many cases were read and how many refused. Anything but an InputError ends it with a traceback.
"""

import re
import resource
import signal
import sys
import tempfile
import warnings
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files.event_table import read_events
from drivers.files.hints import HintedPath
from drivers.files.xdf_reader import XdfFile
from rt.export.content import content_of
from rt.repair import repair

from .mat_files import save_brainvision, save_v7
from .xdf_files import labrecorder_file, write_session

MOST_EXTRA_BYTES = 256 << 20
MOST_CPU_SECONDS = 5

VALUES = np.random.default_rng(0).normal(0, 30, (120, 2)).round(2)
WORDS = [b"\0" * 9, b"\xff" * 8, b"\x7f\xff\xff\xff"[::-1], b"\1", b"\4", b"\x08", b"99999999999", b"-1", b"0", b"nan"]
WORDS += [b"e999", b"e-300", b"inf", b'"', b",", b";", b"\t", b"\n", b"\r", b" ", b":", b"#", b"<", b"\xe9", b"null"]


def xdf_samples(folder):
    values = np.tile(VALUES, (3, 1)).astype("f4")
    values[100:130] = np.nan
    flash = {"source": "a", "frequency": 5, "count": 2, "width": 0.1, "intensity": 0.2, "colour": "green"}
    events = [{"kind": "marker", "time": 0.5, "text": "go"}, {"kind": "flash", "time": 2, "duration": 0.3, **flash}]
    session = write_session(folder / "session", values, 100, (Channel("O1"), Channel("O2")), events)
    return [("a.xdf", labrecorder_file(6, every)[0]) for every in (1, 7)] + [("a.xdf", session.read_bytes())]


def text_samples(folder):
    rows = [(i, f"{a:.2f}", f"{b:.2f}") for i, (a, b) in enumerate(VALUES[:40])]
    plain = "time,O1 (µV),O2,marker\n" + "".join(f"{i / 250},{a},{b},{'go' * (i == 7)}\n" for i, a, b in rows)
    dated = "# rate = 250\nn\tTime\tO1\tO2\n" + "".join(f"{i}\t12:00:00.{4 * i:03}\t{a}\t{b}\n" for i, a, b in rows)
    openbci = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + "".join(
        f"{(230 + i) % 256}, {a}, {b}, {a}, {b}, 0.0, 0.1, 0.9, 12:00:00.{4 * i:03}, {1557936053000 + 4 * i}\n"
        for i, a, b in rows
    )
    by_row = "\n".join(",".join([name, *map(str, row)]) for name, row in zip(("O1", "O2"), VALUES.T, strict=True))
    events = 'Title\nonset;duration;trial_type\n1,5;2;"a;b"\n1.250,5;n/a;rest\n'
    texts = [("a.csv", plain), ("a.csv", plain.replace(",", ";").replace(".", ",")), ("a.tsv", dated)]
    texts += [("a.txt", openbci), ("by_row.csv", by_row), ("events.csv", events)]
    return [(name, text.encode()) for name, text in texts] + [("a.csv", plain.encode("utf-16"))]


def array_samples(folder):
    save_brainvision(folder / "a.vhdr", VALUES)
    save_v7(folder / "a.mat", {"s": {"data": VALUES[:40], "fs": 250.0, "labels": ["O1", "O2"]}}, compress=False)
    save_v7(folder / "b.mat", {"x": VALUES[:40], "t": np.arange(40) / 250})
    sizes = {"nbchan": 2.0, "pnts": 20.0, "srate": 250.0, "trials": 1.0}
    events = tuple({"type": "go", "latency": at, "duration": 2.0} for at in (3.0, 9.0))
    save_v7(folder / "a.set", {**sizes, "data": VALUES[:20].T, "event": events}, compress=False)
    return [(name, (folder / name).read_bytes()) for name in ("a.vhdr", "a.vmrk", "a.mat", "b.mat", "a.set")]


SAMPLES = {"xdf": xdf_samples, "text": text_samples, "arrays": array_samples}


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, length = int(rng.integers(len(data) + 1)), int(rng.choice([1, 3, 20, 300]))
        word = WORDS[rng.integers(len(WORDS))]
        if rng.random() < 0.4 and (fields := [found.end() for found in re.finditer(rb'": |>(?=\d)', data)]):
            at = rng.choice(fields)  # The numbers in events and headers are few bytes among many.
        match rng.integers(8):
            case 0:
                del data[at : at + length]
            case 1:
                data[at:at] = word
            case 2:
                data[at:at] = data[max(0, at - length) : at]
            case 3:
                data[at : at + length] = rng.bytes(length)
            case 4:
                del data[at:]
            case _:
                data[at : at + len(word)] = word
    return bytes(data)


def use(path, rate):
    if path.name == "events.csv":
        read_events(path)
        return
    content = content_of(HintedPath(path, samples_in="columns" if "by_row" in path.name else None), rate)
    for _, block in islice(content.signal.blocks(), 3):
        assert block.shape[1] == len(content.signal.channels)
    list(content.features())


def use_repaired(path, rate):
    (copy := path.with_name("copy.xdf")).unlink(missing_ok=True)
    repair(path, copy)
    assert not XdfFile(copy).cut
    use(copy, rate)


def main(kind, cases, seed):
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        samples, counts = SAMPLES[kind](folder), {"read": 0, "refused": 0}
        for file, content in samples:  # Undamaged, each must read. That also loads all that reading needs.
            (folder / file).write_bytes(content)
            use(folder / file, 250 if "by_row" in file else None)
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + MOST_EXTRA_BYTES,) * 2)
        for case in range(seed, seed + cases):
            rng = np.random.default_rng(case)
            file, content = samples[case % len(samples)]
            (path := folder / file).write_bytes(damaged(content, rng))
            signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)  # Its signal ends the process.
            for attempt in (use, use_repaired) if kind == "xdf" else (use,):
                try:
                    attempt(path, [None, 250][rng.integers(2)])
                    counts["read"] += 1
                except InputError as error:
                    assert name in str(error), error
                    counts["refused"] += 1
                except BaseException as error:
                    error.add_note(f"In case {case}, on {file}.")
                    raise
            path.write_bytes(content)
    print(counts["read"], counts["refused"])


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
