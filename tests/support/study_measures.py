"""Running a study on one file without drawing its report, and reading what a study wrote."""

import csv

from rt.studies.case import Case
from rt.studies.packing import pack, unpack
from rt.studies.plan import Entry, load_study


def measured(name, path, events=None, **given):
    """The measures, as a report gets them; the settings; and the notes."""
    study = load_study(name)
    settings = study.settings(**given)
    case = Case(Entry(path, path.stem, events), settings)
    return unpack(pack(study.measure(case, settings))), settings, case.notes


def verdicts(findings):
    return {topic: finding.verdict for topic, finding in findings.items()}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
