"""Measuring files: in this process, in local processes, or on a Dask cluster."""

import functools
import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from drivers.errors import DeviceError, InputError
from drivers.files.access import opened
from drivers.files.text import read_text

from ..review_notes import notes_path
from ..session import program_version
from .case import Case, events_beside
from .packing import pack
from .plan import Entry, load_study
from .settings import StudySettings

CONNECT_SECONDS = 10
_DIED = "The process that was reading it died, perhaps for want of memory."
_SETS = ((".vhdr", ".vmrk", ".eeg", ".dat"), (".set", ".fdt"), (".fif",))
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Outcome = bytes | str
"""The packed measures, or why there are none."""


@dataclass(frozen=True)
class Task:
    study: str
    entry: Entry
    settings: StudySettings

    def inputs(self) -> list[Path | None]:
        further = [value for _, value in self.settings if isinstance(value, Path)]
        others = [other for path in (self.entry.path, *further) for other in _rest_of_set(path)]
        events, notes = self.entry.events or events_beside(self.entry.path), notes_path(self.entry.path)
        return [self.entry.path, events, notes if notes.is_file() else None, *further, *others]

    def fingerprint(self) -> str:
        """Of all that a result depends on. Files count by content: a date or a size can stay the same."""
        files = [path and (path.name, _digest(path)) for path in self.inputs()]
        settings = {key: repr(value) for key, value in self.settings if not isinstance(value, Path)}
        parts = [self.study, _program(), self.entry.subject, bool(self.entry.events), files, settings]
        parts.append(sorted(self.settings.model_fields_set))  # a note may advise a setting that was not given
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _rest_of_set(path: Path) -> list[Path]:
    """The files beside it that a BrainVision, EEGLAB or split FIF recording may draw on."""
    suffixes = next((kind for kind in _SETS if path.suffix.lower() in kind), ())
    if not suffixes or not path.is_file():
        return []
    beside = sorted(other for other in path.parent.iterdir() if other.suffix.lower() in suffixes and other.is_file())
    stem = re.compile(re.escape(path.stem) + r"(-\d+)?" * (suffixes == (".fif",)), re.IGNORECASE)
    own = [other for other in beside if stem.fullmatch(other.stem)]
    named = "".join(read_text(one, []).casefold() for one in own if one.suffix.lower() == ".vhdr")
    # A renamed EEGLAB set names its samples deep inside itself.
    renamed = [other for other in beside if other.suffix.lower() == ".fdt"] if len(own) == 1 else []
    return [other for other in beside if other != path and (other in own + renamed or other.name.casefold() in named)]


def _digest(path: Path) -> str:
    with opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]


@functools.cache
def _program() -> str:
    """The version, and the code too: a checkout changes without a new version."""
    root = Path(__file__).parents[2]
    sources = sorted(path for name in ("drivers", "processing", "rt") for path in (root / name).rglob("*.py"))
    code = b"".join(path.read_bytes() for path in sources).replace(b"\r\n", b"\n")
    return program_version() + hashlib.sha256(code).hexdigest()


def measure(task: Task) -> Outcome:
    case = None
    try:
        study = load_study(task.study)
        with threadpool_limits(1):  # sums then come out the same on any machine's number of cores
            case = Case(task.entry, task.settings)
            measures = study.measure(case, task.settings)
        facts = {"rate": case.rate, "seconds": case.seconds, "simulated": case.timeline.simulated, "notes": case.notes}
        return pack({"measures": measures, **facts})
    except (ValueError, OSError, DeviceError) as error:
        text = str(error)
        text = text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))
        if case and (marked := sum(stop - start for start, stop in case.artefacts)) > case.seconds / 4:
            text += f" {marked / case.seconds:.0%} of it is marked as artefact; --set keep_marked=true uses that too."
        return text
    except Exception as error:  # one odd file must not cost a cohort its night's work
        return f"Lumiloop failed on it, which is a bug: {type(error).__name__}: {error}"


def locally(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    """Each task's index and outcome, as they finish."""
    if min(jobs, len(tasks)) <= 1:
        yield from enumerate(map(measure, tasks))
        return
    lost = []
    for index, outcome in _in_processes(tasks, jobs):
        if outcome is None:
            lost.append(index)
        else:
            yield index, outcome
    for index in lost:  # a death takes the whole pool with it, so find whose it was
        for _, outcome in _in_processes([tasks[index]], 1):
            yield index, outcome or _DIED


def _in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, Outcome | None]]:
    # Unlike multiprocessing's, loky's workers do not run the caller's script again.
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(jobs, len(tasks)), env=_ONE_THREAD)
    finished = False
    try:
        futures = {pool.submit(measure, task): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            yield futures[future], None if isinstance(future.exception(), BrokenExecutor) else future.result()
        finished = True
    finally:
        pool.shutdown(kill_workers=not finished)


def on_cluster(tasks: Sequence[Task], address: str) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"'{address}' is not a scheduler's address, such as tcp://HOST:8786: {error}.") from None
    except OSError:
        raise DeviceError(f"No Dask scheduler answers at {address}. Start one, or leave out --scheduler.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError:
            raise DeviceError(f"The Dask scheduler at {address} has no workers.") from None
        futures = {client.submit(_measure_with, _program(), task, pure=False): n for n, task in enumerate(tasks)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], f"The cluster could not finish it: {type(error).__name__}: {error}"


def _measure_with(program: str, task: Task) -> Outcome:
    return measure(task) if program == _program() else "The worker has another version of Lumiloop than this machine."
