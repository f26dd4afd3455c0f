import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import rt
from drivers.errors import InputError
from rt.studies import plan, running, work
from rt.studies.cohort import entries_of, read_cohort
from rt.studies.content import Finding, Report, Section, Table
from rt.studies.figures import new_figure, picture
from rt.studies.packing import pack, unpack
from rt.studies.settings import StudySettings, checked, from_file, from_text
from rt.studies.sleep import STUDY as SLEEP
from tests.support.command import error_of, lumiloop
from tests.support.sleepers import night
from tests.support.study_files import rows, save, save_events, verdict

HOSTILE = '=1+1 <img src="x"> $\\oops$ µ'


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Four animals, one of them in two files, and a broken file; run by the command in local processes."""
    folder = tmp_path_factory.mktemp("cohort")
    lines = ["subject,file,events,start"]
    for seed, subject in enumerate(["rat 1", "rat 2", "rat 3", "rat 4", "rat 4"]):
        signal, events = night(cycles=2, seed=seed)
        save(folder / f"{seed}.npy", signal)
        lines.append(f"{subject},{seed}.npy,{save_events(folder / 'states.tsv', events).name},18:57")
    (folder / "broken.npy").write_bytes((folder / "0.npy").read_bytes()[:999])
    (folder / "cohort.csv").write_text("\n".join([*lines, "rat 5,broken.npy,states.tsv,"]))
    for name in ("processing", "drivers", "rt"):
        (folder / f"{name}.py").write_text("raise SystemExit('a file of the user was imported')")
    options = "--rate", 200, "--set", "emg=2", "--jobs", 2
    done = lumiloop("study", "sleep", "--cohort", "cohort.csv", *options, "--out", "local", cwd=folder, expect=1)
    return folder, json.loads((folder / "local/summary.json").read_text()), done


def test_a_bad_file_is_reported_and_the_rest_go_on(cohort):
    folder, summary, done = cohort
    assert list(summary["subjects"]) == ["rat 1", "rat 2", "rat 3", "rat 4"]
    [failed] = summary["failed"]
    assert failed["subject"] == "rat 5" and "it is cut" in failed["error"]
    assert "Left out broken.npy" in done.stderr
    assert "Left out: broken.npy" in (folder / "local/report.html").read_text(encoding="utf-8")


def test_the_cohorts_anova_is_that_of_statsmodels_on_its_own_table(cohort):
    import pandas as pd
    from statsmodels.stats.anova import AnovaRM

    folder, summary, _ = cohort
    table = pd.read_csv(folder / "local/subject_exponents.csv")
    expected = AnovaRM(table, "theta", "subject", ["state"]).fit().anova_table.iloc[0]
    got = summary["anova"]["state"]["theta"]
    assert (got["F"], *got["df"], got["p"]) == pytest.approx(tuple(expected))
    assert verdict(summary, "The states differ in delta") == "found"
    assert all(row["by_day"] == row["by_night"] != "0" for row in rows(folder / "local/sampling.csv"))


def test_a_two_worker_dask_cluster_gives_the_same_bytes(cohort, tmp_path):
    distributed = pytest.importorskip("distributed")
    folder, local, _ = cohort
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster:
        summary = rt.study(
            "sleep",
            cohort=folder / "cohort.csv",
            rate=200,
            emg=2,
            out=tmp_path / "out",
            scheduler=cluster.scheduler_address,
        )
        assert cluster.scheduler.n_tasks == 6
    assert [failed["error"] for failed in summary["failed"]] == [local["failed"][0]["error"]]
    tables = sorted(path.name for path in (folder / "local").iterdir() if re.match(r"calibration|.*\.csv", path.name))
    assert len(tables) > 15
    for name in tables:
        assert (tmp_path / "out" / name).read_bytes() == (folder / "local" / name).read_bytes(), name


class Dies(work.Task):
    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_only_its_own_file(tmp_path):
    tasks = [work.Task("sleep", plan.Entry(tmp_path / f"{n}.edf", "a"), SLEEP.settings()) for n in range(2)]
    outcomes = dict(work.locally([Dies(**vars(tasks[0])), tasks[1]], 2))
    assert "died" in outcomes[0] and "no such file" in outcomes[1]


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "from pathlib import Path\nfrom rt.studies import work, plan, sleep\nprint('ran')\n"
        "tasks = [work.Task('sleep', plan.Entry(Path(name), name), sleep.STUDY.settings()) for name in 'ab']\n"
        "print(len(list(work.locally(tasks, 2))))"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["ran", "2"]


class ToySettings(StudySettings):
    gain: float = 1.0
    extra: Path | None = None
    draw: bool = False


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """A study that is quick, and lists the files that it really measured."""
    calls = []

    def measure(case, settings):
        calls.append(case.path.name)
        return {"mean": settings.gain * case.signal().read(0, 9).mean(), "text": case.events[0].text, "none": np.nan}

    def report(results, settings):
        table = Table(
            f"means_{len(results)}",
            HOSTILE,
            ("subject", "text", "mean", "none"),
            [(one.label, *(one.measures[key] for key in ("text", "mean", "none"))) for one in results],
        )
        items = [table, HOSTILE]
        if settings.draw:
            figure, [axes] = new_figure()
            axes.set(title=HOSTILE, yscale="log")
            items.append(picture(figure, HOSTILE, HOSTILE))
        return Report(
            [Finding("found", HOSTILE)], [Section(HOSTILE, items)], {"measures": [one.measures for one in results]}
        )

    for module in (running, work):
        monkeypatch.setattr(module, "load_study", lambda name: plan.Study("Toy", "", ToySettings, measure, report))
    files = [save(tmp_path / f"{name}.npy", -np.arange(99.0), [(0, 1, HOSTILE)]) for name in "ab"]

    def run(files=files, name="toy", **settings):
        calls.clear()
        return rt.study(name, files, out=tmp_path / "out", jobs=1, **{"rate": 100, **settings}), calls

    return run


def rewrite(path, old, new):
    """Keeping its size and date."""
    before = path.stat()
    assert len(old) == len(new) and old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_rerun_skips_finished_files_but_never_one_whose_inputs_changed(toy, tmp_path):
    first, _ = toy()
    assert toy() == (first, [])
    rewrite(tmp_path / "a.npy", np.float64(-3).tobytes(), np.float64(-12).tobytes())
    summary, calls = toy()
    assert calls == ["a.npy"] and summary["measures"][0]["mean"] == -5
    rewrite(tmp_path / "b_events.tsv", b"oops", b"OOPS")
    assert toy()[1] == ["b.npy"]
    assert toy(gain=2)[1] == ["a.npy", "b.npy"]
    assert toy(rate=101)[1] == ["a.npy", "b.npy"]
    (extra := tmp_path / "extra").write_text("1")
    toy(extra=extra)
    assert toy(extra=extra)[1] == []
    rewrite(extra, b"1", b"2")
    assert toy(extra=extra)[1] == ["a.npy", "b.npy"]


@pytest.mark.parametrize(
    ("named", "changed"), [("a.vhdr", "a.vmrk"), ("a.vhdr", "old.eeg"), ("b.set", "b.fdt"), ("c.fif", "c-1.fif")]
)
def test_a_recording_in_several_files_changes_with_any_of_them(tmp_path, named, changed):
    for name in (named, changed):
        (tmp_path / name).write_text("DataFile=old.eeg")
    task = work.Task("sleep", plan.Entry(tmp_path / named, "a"), SLEEP.settings())
    before = task.fingerprint()
    rewrite(tmp_path / changed, b"Data", b"data")
    assert task.fingerprint() != before


def test_a_damaged_or_pickled_cache_is_measured_again(toy, tmp_path):
    first, _ = toy()
    one, other = (tmp_path / "out/.lumiloop-study").glob("*.npz")
    one.write_bytes(one.read_bytes()[:50])
    np.savez(other, tree=np.array([{}], dtype=object))
    assert toy() == (first, ["a.npy", "b.npy"])
    with pytest.raises(TypeError):
        pack({"objects": np.array([{}])})
    assert unpack(pack({"a": [np.arange(3)]}))["a"][0].tolist() == [0, 1, 2]


def test_users_files_are_never_destroyed_and_stale_tables_are_removed(toy, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("report.html", "recordings.csv"):
        (out / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name}' is not an earlier result"):
            toy()
        assert (out / name).read_text() == "mine"
        (out / name).rename(out / f"my {name}")
    toy()
    toy([tmp_path / "a.npy"])
    assert sorted(path.name for path in out.glob("*.csv")) == ["means_1.csv", "my recordings.csv", "recordings.csv"]
    (out / "means_1.csv").write_text("edited")
    with pytest.raises(InputError, match="changed since it was written"):
        toy([tmp_path / "a.npy"])
    toy()
    assert (out / "means_1.csv").read_text() == "edited"
    with pytest.raises(InputError, match="results of the toy study"):
        toy(name="other")


def test_users_text_stays_text_in_a_self_contained_page_and_strict_tables(toy, tmp_path):
    toy(draw=True)
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, pairs: tags.append((tag, dict(pairs))), texts.append
    parser.feed((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert texts.count(HOSTILE) >= 6
    links = [value for _, own in tags for key, value in own.items() if key in ("src", "href")]
    assert {link[:5] for link in links} == {"data:", "#part"}
    assert rows(tmp_path / "out/means_2.csv")[0] == {"subject": "a", "text": f"'{HOSTILE}", "mean": "-4.0", "none": ""}
    summary = json.loads((tmp_path / "out/summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["measures"][0]["none"] is None


def test_a_cohort_table_gives_each_row_its_files_and_settings(tmp_path):
    (table := tmp_path / "c.csv").write_text("File;Subject;EMG file;Rate\nsub\\a.npy;007;m.npy;250,5\nb.edf;;;\n")
    first, second = read_cohort(SLEEP, table, Path("all.tsv"))
    assert first == plan.Entry(
        tmp_path / "sub/a.npy", "007", Path("all.tsv"), {"rate": 250.5, "emg_file": tmp_path / "m.npy"}
    )
    assert (second.subject, second.settings) == ("b", {})


def test_files_get_distinct_subjects_and_none_counts_twice():
    paths = [Path("r1/eeg.npy"), Path("r1/emg.npy"), Path("r2/eeg.npy")]
    entries = entries_of(SLEEP, paths, [Path("1.tsv"), Path("2.tsv")])
    assert [(one.subject, one.events.name, one.settings) for one in entries] == [
        *[("r1/eeg.npy", "1.tsv", {"emg_file": paths[1]}), ("r2/eeg.npy", "2.tsv", {})]
    ]
    with pytest.raises(InputError, match="named twice"):
        entries_of(SLEEP, [paths[0], Path("r2/../r1/eeg.npy")], [])
    with pytest.raises(InputError, match="4 event tables for 2 recordings"):
        entries_of(SLEEP, paths, [Path("e.tsv")] * 4)


def test_settings_read_the_same_from_a_shell_and_a_file(tmp_path):
    typed = {
        "channels": "C3, 2",
        "stream": "12",
        "start": "7:30",
        "labels": "1:Wake",
        "bands": "{slow=[1,4]}",
        "preset": "Human",
    }
    (file := tmp_path / "s.toml").write_text(
        'channels=["C3", 2]\nstream="12"\nstart=07:30:00\npreset="human"\nlabels={1="wake"}\nbands.slow=[1,4]'
    )
    model = SLEEP.settings
    settings = checked(model, {key: from_text(model, key, text) for key, text in typed.items()})
    assert settings == checked(model, from_file(model, file))
    assert settings.window == 30


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["slep", "a.edf"], "Did you mean 'sleep'?"),
        (["sleep", "a.edf", "--set", "windw=4"], "Did you mean 'window'?"),
        (["sleep", "a.edf"], "no such file"),
        (["sleep"], "Name the recordings"),
    ],
)
def test_bad_usage_is_one_line_that_says_what_to_do(tmp_path, arguments, cause):
    assert cause in error_of("study", *arguments, "--out", "out", cwd=tmp_path)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("typed", "meant"), [("event", "events"), ("Channel", "channels"), ("strat", "start")])
def test_a_near_miss_of_a_cohort_column_is_refused_with_the_nearest_name(tmp_path, typed, meant):
    (tmp_path / "c.csv").write_text(f"file,{typed}\na.edf,x\n")
    with pytest.raises(InputError, match=f"'{typed}' would be ignored. Did you mean '{meant}'"):
        read_cohort(SLEEP, tmp_path / "c.csv")


def test_a_labs_own_cohort_columns_are_ignored(tmp_path):
    (tmp_path / "c.csv").write_text("file,events,event,date,state,age,sex,group\na.edf,a.tsv,x,x,x,x,x,x\n")
    assert [entry.events for entry in read_cohort(SLEEP, tmp_path / "c.csv")] == [tmp_path / "a.tsv"]
