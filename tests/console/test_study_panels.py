import numpy as np
import pytest

from drivers.study_subjects import SUBJECTS
from rt.console.feeds.archive import Archive
from rt.console.feeds.review import ReviewFeed
from rt.console.panels import BreathingPanel, HemispheresPanel, HypnogramPanel
from rt.demos import demo_protocol
from rt.studies.arithmetic.settings import ArithmeticSettings
from rt.task import markers
from tests.support.console import opened, settle, write_session

RATE = 256
OWN_PANELS = {"sleep": HypnogramPanel, "respiration": BreathingPanel, "arithmetic": HemispheresPanel}


@pytest.fixture
def review(qtbot, tmp_path, request):
    """The end of a session of that study's subject and shipped protocol."""
    study, seconds = request.param
    subject = SUBJECTS[study](RATE, seed=0)
    subject.begin()
    signal = subject.sample(seconds * RATE, None)
    actions = [(sample / RATE, {"kind": "marker", "text": text}) for sample, text in subject.markers]
    names = [channel.name for channel in subject.channels]
    write_session(tmp_path / "s.xdf", demo_protocol(study, RATE), signal, RATE, names, actions=actions, simulated=True)
    with opened(ReviewFeed(Archive(tmp_path / "s.xdf"))) as window:
        window.feed.seek(seconds)
        settle(qtbot, window)
        offered = [action.text() for action in window.docks.menu.actions() if action.isVisible()]
        for name, panel in OWN_PANELS.items():
            assert (panel.title in offered) == window.panel(panel).isVisible() == (name == study)
        yield window.panel(OWN_PANELS[study])


@pytest.mark.parametrize("review", [("sleep", 80)], indirect=True)
def test_the_hypnogram_shows_each_state_when_it_held(review):
    for state, moment in (("wake", 20), ("nrem", 50), ("rem", 78)):
        times, heights = review.trend.curves[state].getData()
        assert np.isfinite(heights[np.searchsorted(times, moment + 0.5)])
        assert np.ptp(times[np.isfinite(heights)]) < 45
    assert review.legend.text.startswith("EEG: REM")


@pytest.mark.parametrize("review", [("respiration", 25)], indirect=True)
def test_the_breathing_panel_shows_trace_rate_phase_and_coherence(review):
    rate, phase, coherence = (text.split() for text, _ in review.legend.entries)
    assert float(rate[1]) == pytest.approx(60 / 0.55, rel=0.1) and phase[1].endswith("°") and float(coherence[-1]) > 0.7
    times, trace = review.trace.curves["trace"].getData()
    phases = np.interp(times[trace > 0.95 * trace.max()], *review.trace.curves["phase"].getData())
    assert np.median(np.abs(phases)) < 30


@pytest.mark.parametrize("review", [("arithmetic", 35)], indirect=True)
def test_both_hemispheres_rise_at_the_answer(review):
    pins = {pin.text: pin.start for pin in reversed(review.model.log.pins)}
    assert list(pins.keys() - {markers.REST, markers.TASK, markers.PROBLEM, markers.ANSWER}) == []
    for channel in ("P7", "P8"):
        times, d2 = review.trend.curves[f"d2{channel}"].getData()
        assert 0 < times[np.nanargmax(d2)] - pins[markers.ANSWER] < 4
    study, live = ArithmeticSettings(), review.settings("d2")
    assert all(getattr(study, key) == live[key] for key in ("band", "window", "hop", "dimensions"))
