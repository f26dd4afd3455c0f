"""Reviewing files, and what every panel shows of them."""

import tracemalloc

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QSettings, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDockWidget, QLabel

from drivers.errors import InputError
from drivers.files.event_table import read_events
from drivers.subject import SITES
from rt.console.feeds.archive import Archive
from rt.console.feeds.review import ReviewFeed
from rt.console.panels import (
    AnyFeaturePanel,
    DfaPanel,
    DimensionPanel,
    EventsPanel,
    HeadMapPanel,
    HealthPanel,
    PhasePanel,
    RulesPanel,
    TracesPanel,
    WaveletPanel,
)
from rt.console.plot import Plot
from tests.support.console import click, opened, press, settle, write, write_session
from tests.support.offline import Level
from tests.support.sender import alpha

RATE = 128
RULE = {
    "name": "alpha",
    "feature": "alpha_percent",
    "channel": "O2",
    "above": 50,
    "flash": {"frequency": 5, "duration": 2},
}
PROTOCOL = {
    "rules": [RULE],
    "blocks": [{"kind": "baseline", "duration": 12}, {"kind": "closed-loop", "name": "real", "duration": 60}],
    "safety": {"stop_on_abnormal": False},
}


def session(path, protocol=PROTOCOL, names=SITES[:4], seconds=30, **options):
    return write_session(path, protocol, alpha(seconds, RATE, len(names)), RATE, names, **options)


def review(path, **options):
    return ReviewFeed(Archive(path, **options))


def go_to(qtbot, window, time):
    settle(qtbot, window)
    window.feed.seek(time)
    settle(qtbot, window)


def front(qtbot, window, kind):
    window.docks.bring_forward(panel := window.panel(kind))
    qtbot.wait(1)
    settle(qtbot, window)
    return panel


def test_the_panels_show_what_the_run_computed_at_that_moment(qtbot, tmp_path):
    run = session(tmp_path / "s.xdf", features=[Level], simulated=True)

    def computed(name, time):
        return [update[name][1] for update in run.updates if name in update.names and update.sample <= time * RATE][-1]

    with opened(review(tmp_path / "s.xdf")) as window:
        go_to(qtbot, window, 26)
        model = window.model
        assert model.channel == "O2" and window.header.badge.isVisible() and "SIMULATED" in window.windowTitle()
        np.testing.assert_array_equal(model.signal("O2", 10)[1], run.traces[16 * RATE : 26 * RATE, 1].astype("f4"))
        assert [round(light.start, 3) for light in model.log.lights] == run.times("flash") != []
        assert f"D2 {computed('d2', 26):.2f}" in window.panel(DimensionPanel).legend.text
        dfa = window.panel(DfaPanel)
        assert f"theta {computed('dfa_theta', 26):.2f}" in dfa.legend.text
        assert dfa.fits["theta"].exponent == pytest.approx(computed("dfa_theta", 26), abs=0.05)

        shares = [u["alpha_percent"][1] for u in run.updates if "alpha_percent" in u.names and u.time <= 12]
        level = window.panel(WaveletPanel).trend.curves["level of alpha_percent"].getData()[1][0]
        assert level == pytest.approx(np.nanmean(shares), abs=0.01)
        assert model.status.rules[0].thresholds[0].value == pytest.approx(computed("alpha_percent", 26))
        assert window.panel(HealthPanel).values["Block"].text == "real"

        own = front(qtbot, window, AnyFeaturePanel)
        own.feature.setCurrentText("level")
        own.bring_up_to_date()
        assert own.trend.labels[1] == "value (µV)" and len(own.trend.curves["level"].getData()[0]) > 30

        press(window, Qt.Key.Key_Home)
        settle(qtbot, window)
        assert (model.now, model.status.flashes, model.status.block) == (10, 0, "baseline")
        events = front(qtbot, window, EventsPanel).list
        flash = events.findItems("flash", Qt.MatchFlag.MatchContains)[0]
        events.clicked.emit(events.indexFromItem(flash))
        settle(qtbot, window)
        assert model.now == pytest.approx(run.times("flash")[0] + 5, abs=0.01)


@pytest.mark.parametrize(("channels", "size"), [(1, (1366, 700)), (64, (1920, 1040))])
def test_all_fits_and_each_plot_has_its_units_or_says_what_it_waits_for(qtbot, tmp_path, channels, size):
    names = ["<b>LFP</b> & a very long name indeed"] if channels == 1 else SITES
    keys = dict.fromkeys("bcdefghijk0123456789", "a long text for a hot key")
    session(tmp_path / "s.xdf", {"features": {"wavelet": {}}, "keys": keys}, names, seconds=12)
    with opened(review(tmp_path / "s.xdf"), size) as window:
        for panel in window.docks.panels:
            front(qtbot, window, type(panel))
            assert panel.waiting is None or panel.waiting.endswith("."), panel.title
            for plot in () if panel.waiting else panel.findChildren(Plot):
                assert all("(" in label for label in plot.labels[:2]), panel.title
                assert plot.waiting or plot.curves or plot is window.panel(WaveletPanel).detail, panel.title
        assert window.size().toTuple() == size
        assert "not computed" in window.panel(DfaPanel).trend.waiting
        assert (window.panel(HeadMapPanel).waiting is None) == (channels == 64)
        assert all(
            label.textFormat() == Qt.TextFormat.PlainText for label in window.findChildren(QLabel) if label.text()
        )


def test_traces_are_paged_chosen_and_scaled(qtbot, tmp_path):
    session(tmp_path / "s.xdf", {"features": {}}, SITES[:20], seconds=10)
    with opened(review(tmp_path / "s.xdf")) as window:
        traces = window.panel(TracesPanel)
        traces.rows.activated.emit(traces.rows.findData(8))
        settle(qtbot, window)
        press(window, Qt.Key.Key_PageDown)
        traces.choices.item(9).setCheckState(Qt.CheckState.Unchecked)
        settle(qtbot, window)
        traces.canvas.repaint()
        assert traces.canvas.shown == [8, *range(10, 17)]
        larger = {100: 50, 200: 100}[traces.canvas.scales["µV"]]  # the rhythm spans 60 µV, and its noise more
        press(window, Qt.Key.Key_Plus)
        traces.canvas.repaint()
        assert traces.canvas.scales == {"µV": larger}
        QTest.mouseClick(traces.canvas, Qt.MouseButton.LeftButton, pos=QPoint(9, int(traces.canvas.area.top()) + 3))
        assert window.model.channel == SITES[8]


def test_a_blind_session_stays_blind_unless_asked(qtbot, tmp_path):
    run = session(tmp_path / "s.xdf", {**PROTOCOL, "blind": True}, seconds=15)
    assert run.of("flash")
    for unblind in (False, True):
        with opened(review(tmp_path / "s.xdf", unblind=unblind)) as window:
            go_to(qtbot, window, 15)
            log, status = window.model.log, window.model.status
            shown = [log.lights, log.blocks, status.rules, status.dose, status.block, window.model.layout.ruled]
            shown += [[line for line in log.lines if "flash" in line.text], not window.panel(RulesPanel).waiting]
            assert [bool(each) for each in shown] == [unblind] * len(shown)


def test_the_rose_shows_the_phase_at_which_flashes_fell(qtbot, tmp_path):
    protocol = {
        "input": {"band": [6, 30]},
        "features": {"phase": {"channels": ["O2"]}},
        "rules": [{"name": "locked", "lock": {"degrees": 90}, "flash": {"duration": 0.01}}],
        "safety": {"stop_on_abnormal": False},
    }
    flash = {"frequency": 0, "count": 1, "width": 0.01, "intensity": 0.1, "colour": "green", "duration": 0.01}
    actions = []
    for number, time in enumerate(3.025 + 0.3 * np.arange(10), 1000):  # a quarter cycle after the peaks at 10 Hz
        actions += [
            (time, {"kind": kind, "number": number, "source": "locked", **flash}) for kind in ("flash", "onset")
        ]
    session(tmp_path / "s.xdf", protocol, seconds=10, actions=actions)
    with opened(review(tmp_path / "s.xdf")) as window:
        rose = front(qtbot, window, PhasePanel).rose
        np.testing.assert_allclose(np.degrees(rose.phases), [90] * 10, atol=10)


def test_notes_go_to_a_side_file_that_is_only_added_to(qtbot, tmp_path):
    session(path := tmp_path / "s.xdf", {"features": {}})
    before, side = path.read_bytes(), tmp_path / "s.xdf.notes.tsv"
    side.write_text("onset\tduration\ttrial_type\n1\t0\tmine, with no line end")
    with opened(review(path)) as window:
        go_to(qtbot, window, 20)
        canvas = window.panel(TracesPanel).canvas

        def point_at(share):
            area = canvas.area
            place = QPoint(round(area.left() + share * area.width()), round(area.center().y()))
            QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=place)

        for share in (0.6, 0.2):
            point_at(share)
            press(window, "x")
        press(window, "n")
        write(window, '=1+1 "half')
    notes = [(round(note.onset, 1), round(note.duration, 1), note.text) for note in read_events(side)]
    assert notes == [(1, 0, "mine, with no line end"), (12, 4, "artefact"), (12, 0, "'=1+1 \"half")]
    assert review(path).side_file.read()[-1].text == '=1+1 "half' and path.read_bytes() == before

    side.write_text("something else")
    with pytest.raises(InputError, match="It is kept"):
        review(path)
    assert side.read_text() == "something else"


def test_a_note_that_cannot_be_saved_is_kept_and_tried_again(qtbot, tmp_path):
    session(path := tmp_path / "s.xdf", {"features": {}}, seconds=10)
    with opened(review(path)) as window:
        settle(qtbot, window)
        window.feed.side_file.path.mkdir()
        press(window, "n")
        write(window, "precious")
        window.close()
        window.tick()
        assert window.isVisible() and "cannot be saved" in window.header.message.text
        click(window.question.no)
        window.feed.side_file.path.rmdir()
        window.close()
        assert not window.isVisible()
    assert [note.text for note in read_events(window.feed.side_file.path)] == ["precious"]


def test_eight_hours_open_and_seek_without_being_loaded(tmp_path):
    protocol = {"features": {"wavelet": {"hop": 1.0}}}
    run = session(path := tmp_path / "night.xdf", protocol, SITES[:2], seconds=600, repeats=48, chunk=5)
    tracemalloc.start()
    archive = Archive(path)
    frame = archive.frame(7 * 3600 + 100, 12 * 3600, (0, 30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert archive.length == 8 * 3600 and peak < path.stat().st_size / 10
    np.testing.assert_array_equal(frame.traces.rows[-RATE:], run.traces[99 * RATE : 100 * RATE].astype("f4"))
    times = frame.rows[:, 0] / RATE
    assert times[0] < 10 and 0 <= 7 * 3600 + 100 - times[-1] < 1 and np.diff(times).max() < 120


def test_the_layout_is_remembered_and_can_be_reset(qtbot, tmp_path):
    session(tmp_path / "s.xdf", {"features": {}}, seconds=2)
    settings = QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)
    with opened(review(tmp_path / "s.xdf"), settings=settings) as window:
        window.findChild(QDockWidget, "DfaPanel").close()
    with opened(review(tmp_path / "s.xdf"), settings=settings) as window:
        assert not window.panel(DfaPanel).isVisible() and window.panel(WaveletPanel).isVisible()
        window.docks.menu.actions()[-1].trigger()
        assert window.panel(DfaPanel).isVisible()


def test_a_public_recording_opens_with_its_annotations(qtbot, data):
    with opened(review(data / "alpha_theta/eegmmidb/S003R02.edf")) as window:
        settle(qtbot, window)
        assert len(window.model.layout.channels) == 64 and window.model.log.spans(0, 10)[0].text == "T0"
        assert set(window.panel(DfaPanel).fits) >= {"delta", "theta", "alpha"}
