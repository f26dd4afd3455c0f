"""Everything that a study writes: its own report, with the parts that all studies share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..session import program_version
from .content import Section, Table, counted, listed
from .figures import report_style
from .plan import Result, Study, by_subject
from .rendering import as_csv, as_html, as_json, plain_data
from .settings import StudySettings, as_text, described

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Failure:
    subject: str
    file: str
    error: str


def outputs(
    name: str, study: Study, settings: StudySettings, results: list[Result], failures: Sequence[Failure]
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The summary, and each file's content by its name."""
    with report_style():
        report = study.report(results, settings)
    recordings = [_recording(result) for result in results]
    summary = plain_data(
        {
            "study": name,
            "format": FORMAT_VERSION,
            "version": program_version(),
            "simulated": any(result.simulated for result in results),
            "findings": [asdict(finding) for finding in report.findings],
            **report.summary,
            "settings": settings.model_dump(mode="json"),
            "recordings": recordings,
            "failed": [asdict(failure) for failure in failures],
        }
    )
    sections = [*report.sections, _provenance(settings, results, failures)]
    tables = [item for section in sections for item in section.items if isinstance(item, Table)]
    files = {f"{table.name}.csv": as_csv(table) for table in tables if table.name and table.rows}
    files |= {file: text.encode() for file, text in report.files.items()}
    files["summary.json"] = as_json(summary)
    simulated = [result.label for result in results if result.simulated]
    files["report.html"] = as_html(
        title=study.title,
        method=study.method,
        scope=_scope(results),
        simulated=simulated and f"No brain made these recordings: {listed(simulated)}.",
        failures=failures,
        findings=report.findings,
        sections=sections,
        version=program_version(),
        files=sorted(files),
    )
    return summary, files


def _scope(results: list[Result]) -> str:
    seconds = sum(result.seconds for result in results)
    length = f"{seconds / 3600:.1f} h" if seconds >= 7200 else f"{seconds / 60:.1f} min"
    return f"{counted(len(results), 'recording')} of {counted(len(by_subject(results)), 'subject')}, {length} in all."


def _recording(result: Result) -> dict[str, Any]:
    entry, values = result.entry, result.settings.model_dump(mode="json")
    return {
        "subject": entry.subject,
        "file": str(entry.path),
        "events": entry.events and str(entry.events),
        "rate": result.rate,
        "seconds": result.seconds,
        "simulated": result.simulated,
        "settings": {key: values[key] for key in entry.settings},
        "notes": result.notes,
    }


def _provenance(settings: StudySettings, results: list[Result], failures: Sequence[Failure]) -> Section:
    rows = []
    noted: dict[str, list[str]] = {}
    for result in results:
        entry = result.entry
        own = as_text({key: getattr(value, "name", value) for key, value in entry.settings.items()})
        files = entry.path.name, entry.events.name if entry.events else ""
        rows.append((entry.subject, *files, result.rate, result.seconds, result.simulated, own * bool(entry.settings)))
        for note in result.notes:
            noted.setdefault(note, []).append(result.label)
    notes = [("all" if len(labels) == len(results) else listed(labels), note) for note, labels in noted.items()]
    notes += [(failure.subject, f"Left out. {failure.error}") for failure in failures]
    columns = "subject", "file", "events", "rate", "seconds", "simulated", "own_settings"
    return Section(
        "Recordings and settings",
        [
            Table("recordings", "Recordings", columns, rows, shown=len(rows), formats={"rate": ".6g"}),
            Table(None, "Notes", ("recordings", "note"), notes, shown=len(notes)),
            Table(None, "Settings", ("setting", "value", "meaning"), described(settings), shown=100),
        ],
    )
