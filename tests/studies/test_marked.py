"""Notes and spans, made live or in review, outside the console."""

import json
import subprocess
import sys

import numpy as np
import pytest

import rt
from drivers.channels import Channel
from drivers.errors import InputError
from rt.review_notes import notes_path
from rt.studies.case import Case
from rt.studies.plan import Entry
from rt.studies.settings import StudySettings
from tests.support.command import error_of, lumiloop
from tests.support.sleepers import night
from tests.support.study_files import measured, rows, save, save_events
from tests.support.xdf_files import write_session

RATE = 128
LIVE = [
    {"kind": "note", "time": 4.0, "text": "artefact", "span": "start"},
    {"kind": "note", "time": 6.0, "text": "artefact", "span": "end"},
]
REVIEWED = [(5, 2, "Bad electrode"), (10, 3, "eyes closed"), (15, 0, "artefact"), (16, 0, "'=1+1")]


@pytest.fixture
def session(tmp_path):
    values = np.random.default_rng(0).normal(0, 20, (20 * RATE, 1)).astype("f4")
    path = write_session(tmp_path / "s.xdf", values, RATE, (Channel("O1", "µV"),), LIVE)
    save_events(notes_path(path), REVIEWED)
    return path


def read(path, **settings):
    case = Case(Entry(path, "a"), StudySettings(**settings))
    return case.signal().read(RATE, case.timeline.samples)[:, 0], " ".join(case.notes)


def test_info_export_and_read_session_take_in_the_notes_and_say_so(session, tmp_path):
    facts = json.loads(lumiloop("info", session, "--json").stdout)
    assert facts["review_notes"] == {"Bad electrode": 1, "eyes closed": 1, "artefact": 1, "=1+1": 1}
    assert "s.xdf.notes.tsv" in facts["notes"][-1]
    assert "s.xdf.notes.tsv" in lumiloop("export", session, "--out", tmp_path / "e.csv").stderr
    assert "\tnote/eyes closed\t" in (tmp_path / "e_events.tsv").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="4 note.* s.xdf.notes.tsv"):
        marks = rt.read_session(session).raw.annotations
    assert (10, 3, "note/eyes closed") in zip(marks.onset, marks.duration, marks.description, strict=True)


@pytest.mark.parametrize("notch", [None, 50])
def test_a_study_leaves_out_exactly_the_artefact_spans_and_accounts_for_every_note(session, notch):
    (values, notes), (whole, kept) = read(session, notch=notch), read(session, notch=notch, keep_marked=True)
    assert np.isfinite(whole).all() and "Not left out" in kept
    whole[3 * RATE : 6 * RATE] = np.nan
    np.testing.assert_array_equal(values, whole)
    assert "Left out: 3.0 of 20.0 s, in 2 spans" in notes and "leave nothing out: 'eyes closed', 'artefact'" in notes


@pytest.mark.parametrize("name", ["e.edf", "e.vhdr"])
def test_an_export_keeps_its_artefacts_out_of_a_study(session, tmp_path, name):
    lumiloop("export", session, "--out", tmp_path / name)
    assert np.isnan(read(tmp_path / name)[0]).sum() == 3 * RATE


def test_a_damaged_table_of_notes_stops_whatever_would_lose_them(session, tmp_path):
    save_events(notes_path(session), [(1, "long", "artefact")])
    assert "mend or move it" in lumiloop("info", session).stderr
    assert "mend or move it" in error_of("export", session, "--out", tmp_path / "e.csv")
    with pytest.raises(InputError, match="mend or move it"):
        read(session)


def test_a_rerun_sees_new_spans(tmp_path):
    signal = np.random.default_rng(0).normal(size=60 * RATE)
    path = save(tmp_path / "a.npy", signal, [(0, 30, "rest"), (30, 30, "5 Hz")])

    def usable():
        rt.study("photic", path, rate=RATE, out=tmp_path / "out")
        return np.array([float(row["usable"]) for row in rows(tmp_path / "out/periods.csv")])

    before = usable()
    save_events(notes_path(path), [(10, 6, "artefact")])
    lost = 30 * (before - usable())
    assert 6 <= lost[0] <= 13 and lost[1] == 0
    save_events(notes_path(path), [(0, 60, "artefact")])
    with pytest.raises(InputError, match="100% of it is marked as artefact"):
        usable()


def test_sleep_treats_a_span_as_it_does_a_scored_artefact(tmp_path):
    signal, events = night()
    span = (events[0][0] + 5, 30, "artefact")
    plain, reviewed = (save(tmp_path / name, signal, events) for name in ("a.npy", "b.npy"))
    save_events(notes_path(reviewed), [span])
    scored = save(tmp_path / "c.npy", signal, [*events, span])
    a, b, c = (measured("sleep", path, rate=200, emg=2).overview["exponents"] for path in (plain, reviewed, scored))
    np.testing.assert_array_equal(b, c)
    assert np.isnan(b).sum() > np.isnan(a).sum()


def test_reading_notes_needs_no_qt():
    code = "import sys, rt.studies.marked; sys.exit(any('Qt' in name or 'PySide' in name for name in sys.modules))"
    subprocess.run([sys.executable, "-c", code], check=True)
