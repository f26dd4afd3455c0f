"""Running a study on files or a cohort."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError

from .cohort import entries_of, labels_of, read_cohort
from .folder import Folder
from .outputs import Failure, outputs
from .packing import unpack
from .plan import Entry, Result, load_study
from .settings import StudySettings, checked
from .work import Task, locally, on_cluster

PathLike = str | os.PathLike[str]
Paths = PathLike | Sequence[PathLike] | None
Progress = Callable[[str], None]


def study(
    name: str,
    files: Paths = None,
    *,
    out: PathLike,
    events: Paths = None,
    cohort: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """Run the study `name` on `files`, or on those that the table `cohort` lists, and return its summary.

    `out` gets report.html, CSV tables and summary.json. `events` is one event table for all files, or one for each.
    Other keywords, such as `rate` and `channels`, are the study's settings. Files are shared among `jobs` local
    processes, or among the workers of the Dask `scheduler`. Those that cannot be used are listed under "failed";
    if none can, InputError is raised.
    """
    return run(
        name, _paths(files), _paths(events), Path(cohort) if cohort else None, Path(out), settings, jobs, scheduler
    )


def run(
    name: str,
    files: Sequence[Path],
    events: Sequence[Path],
    cohort: Path | None,
    out: Path,
    given: Mapping[str, Any],
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda line: None,
) -> dict[str, Any]:
    plan = load_study(name)
    settings = checked(plan.settings, given)
    if bool(files) == bool(cohort):
        raise InputError("Name the recordings, or a cohort table with --cohort" + ", not both" * bool(files) + ".")
    if cohort and len(events) > 1:
        raise InputError("With a cohort table, put each recording's event table in its 'events' column.")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    entries = read_cohort(plan, cohort, events[0] if events else None) if cohort else entries_of(plan, files, events)
    tasks = [_task(name, entry, plan.settings, given) for entry in entries]
    folder = Folder(out, name)
    labels = labels_of(entries)
    outcomes = _outcomes(tasks, labels, folder, jobs, scheduler, progress)

    results, failures = [], []
    for entry, label, task, outcome in zip(entries, labels, tasks, outcomes, strict=True):
        if isinstance(outcome, str):
            failures.append(Failure(entry.subject, str(entry.path), outcome))
        else:
            results.append(Result(entry, label, task.settings, **outcome))
    if not results:
        first = failures[0]
        named = first.error if Path(first.file).name in first.error else f"{first.file}: {first.error}"
        raise InputError(f"None of the {len(failures)} recordings can be used. " * (len(failures) > 1) + named)
    summary, contents = outputs(name, plan, settings, results, failures)
    folder.write(contents)
    return summary


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(path) for path in given or ()]


def _task(name: str, entry: Entry, model: type[StudySettings], given: Mapping[str, Any]) -> Task:
    """With whole paths, since a worker may be in another folder."""
    try:
        settings = checked(model, {**given, **entry.settings})
    except InputError as error:
        raise InputError(f"{entry.path}: {error}") from None
    whole = {key: value.absolute() for key, value in settings if isinstance(value, Path)}
    entry = replace(entry, path=entry.path.absolute(), events=entry.events and entry.events.absolute())
    return Task(name, entry, settings.model_copy(update=whole))


def _outcomes(
    tasks: list[Task], labels: list[str], folder: Folder, jobs: int | None, scheduler: str | None, progress: Progress
) -> list[Any]:
    """For each task, what it measured or why it failed."""
    from joblib import cpu_count

    outcomes: dict[int, Any] = {}

    def settle(index: int, outcome: Any, how: str) -> None:
        outcomes[index] = outcome
        progress(f"[{len(outcomes)}/{len(tasks)}] {labels[index]}: {'failed' if isinstance(outcome, str) else how}")

    jobs = jobs or cpu_count()
    stamps = [_stamp(task) for task in tasks]
    fingerprints = {}
    threads = ThreadPoolExecutor(jobs)
    try:
        for index, hashing in enumerate([threads.submit(task.fingerprint) for task in tasks]):
            try:
                fingerprints[index] = hashing.result()
            except (InputError, OSError) as error:
                settle(index, str(error), "")
                continue
            if earlier := folder.recall(fingerprints[index]):
                settle(index, earlier, "unchanged since the last run")
    finally:
        threads.shutdown(cancel_futures=True)

    waiting = [index for index in range(len(tasks)) if index not in outcomes]
    todo = [tasks[index] for index in waiting]
    for place, outcome in on_cluster(todo, scheduler) if scheduler and todo else locally(todo, jobs):
        index = waiting[place]
        # A file that grew or changed meanwhile is not the one that was fingerprinted.
        if isinstance(outcome, bytes) and _stamp(tasks[index]) == stamps[index]:
            folder.remember(fingerprints[index], outcome)
        settle(index, unpack(outcome) if isinstance(outcome, bytes) else outcome, "done")
    return [outcomes[index] for index in range(len(tasks))]


def _stamp(task: Task) -> list[tuple[int, int]]:
    try:
        found = [path.stat() for path in task.inputs() if path]
    except (OSError, InputError):
        return []
    return [(status.st_size, status.st_mtime_ns) for status in found]
