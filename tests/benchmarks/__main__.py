"""Run the benchmarks, and print the table of docs/performance.md. Exits with 1 if one fails or misses its target."""

import argparse
import importlib
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from drivers.lsl.library import stay_on_loopback
from tests.benchmarks.timing import HEADINGS

HERE = Path(__file__).resolve().parent
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
LIBRARIES = (
    "lumiloop", "numpy", "scipy", "numba", "pylsl", "antropy", "PyWavelets", "mne", "mne-lsl", "neurokit2", "nolds",
    "scikit-learn", "pyqtgraph",
)  # fmt: skip


def available():
    """Found by their text: to import them all would load every peer."""
    paths = sorted(HERE.glob("bench_*.py"))
    return [path.stem.removeprefix("bench_") for path in paths if "\ndef rows(" in path.read_text(encoding="utf-8")]


def measure(name):
    """Each row's cells and whether it met its target, from a process of its own; None if that failed."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "rows.json")
        command = [sys.executable, "-m", "tests.benchmarks", name, "--rows-to", out]
        done = subprocess.run(command, cwd=HERE.parents[1], env=os.environ | ONE_THREAD, stdout=sys.stderr, check=False)
        return None if done.returncode else json.loads(out.read_text(encoding="utf-8"))


def write_rows(name, out):
    rows = importlib.import_module(f"tests.benchmarks.bench_{name}").rows()
    out.write_text(json.dumps([(row.cells(), bool(row.met)) for row in rows]), encoding="utf-8")


def machine():
    from llvmlite.binding import get_host_cpu_name

    processor, versions = platform.processor() or platform.machine(), [f"Python {platform.python_version()}"]
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    return (
        f"{processor} ({get_host_cpu_name()}), {os.cpu_count()} cores, {platform.system()}; numerical libraries on one"
        f" thread.\n{', '.join(versions)}."
    )


def print_line(cells):
    print("|", " | ".join(cell.replace("|", r"\|") for cell in cells), "|", flush=True)


def main():
    names = available()
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)} (default: all)")
    parser.add_argument("--rows-to", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]!r}: choose from {', '.join(names)}")
    stay_on_loopback()
    if options.rows_to:
        return write_rows(options.names[0], options.rows_to)

    print(machine(), end="\n\n")
    print_line(HEADINGS)
    print("|" + "---|" * len(HEADINGS), flush=True)
    all_met = True
    for name in options.names or names:
        rows = measure(name)
        if rows is None:
            print_line([name, "", "", "", "**failed**", "Its error is on standard error."])
            all_met = False
        for (*cells, target, note), met in rows or ():
            print_line([*cells, target if met else f"{target}: **missed**", note])
            all_met &= met
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
