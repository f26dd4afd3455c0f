import uuid
from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt

from drivers.files.recording import Annotation
from drivers.lsl.library import lsl
from rt.engine.conditions import OnMarker
from rt.schema.rules import Condition
from rt.studies.arithmetic.events import read_conditions, read_problems
from rt.studies.arithmetic.settings import ArithmeticSettings
from rt.task import window as task_window
from rt.task.problems import make_problems
from rt.task.window import Stage, TaskWindow

PATIENCE = 60_000


def test_problems_are_two_digit_whole_distinct_and_set_by_the_seed():
    problems = make_problems(1000, 7, 6)
    assert problems == make_problems(1000, 7, 6) != make_problems(1000, 8, 6)
    assert len({problem.text for problem in problems}) == 1000 and sum("÷" in p.text for p in problems) == 500
    for problem in problems:
        first, sign, second = problem.text.split()
        a, b = (int(first) if sign == "×" else problem.solution), int(second)
        assert 12 <= min(a, b) <= max(a, b) <= 99 and a * b == (problem.solution if sign == "×" else int(first))
        assert 4.8 <= problem.pause <= 7.2


@pytest.fixture
def opened(qtbot):
    """A window, and a function that gives the first `count` markers that a real inlet has had from it."""
    name = f"task-{uuid.uuid4().hex}"
    window = TaskWindow(make_problems(2, 0, 0.01), name, 0.02, {"seed": "0"})
    qtbot.addWidget(window)
    window.show()
    [info] = lsl().resolve_byprop("name", name, timeout=60)
    inlet, received = lsl().StreamInlet(info), []
    inlet.open_stream(60)

    def markers(count):
        def arrived():
            rows, stamps = inlet.pull_chunk()
            received.extend((row[0], stamp) for row, stamp in zip(rows, stamps, strict=True))
            return len(received) >= count

        qtbot.waitUntil(arrived, timeout=PATIENCE)
        return received

    yield window, markers
    inlet.close_stream()


def test_markers_reach_an_inlet_in_a_form_that_the_study_and_rules_read(qtbot, opened):
    window, markers = opened
    clock, clicks = lsl().local_clock, []
    qtbot.mouseClick(window, Qt.MouseButton.LeftButton)
    for count, respond in ((4, (qtbot.mouseClick, Qt.MouseButton.LeftButton)), (7, (qtbot.keyClick, Qt.Key.Key_Space))):
        shown = markers(count)[-1][1]
        qtbot.waitUntil(lambda shown=shown: clock() > shown + 0.25, timeout=PATIENCE)
        before = clock()
        respond[0](window, respond[1])
        clicks.append((before, clock()))
        qtbot.mouseClick(window, Qt.MouseButton.LeftButton)  # the second half of a double click answers nothing
    texts, stamps = zip(*markers(9), strict=True)
    assert [text.split(":")[0] for text in texts] == ["rest", "task", *["problem", "shown", "answer"] * 2, "end"]
    assert all(before <= stamp <= after for (before, after), stamp in zip(clicks, stamps[4::3], strict=True))

    events = [Annotation(stamp - stamps[0], 0, text) for text, stamp in zip(texts, stamps, strict=True)]
    case, settings = SimpleNamespace(events=events, seconds=1e3, notes=[]), ArithmeticSettings()
    problems = read_problems(case, settings)
    assert [problem.answer - problem.onset for problem in problems] == pytest.approx(window.response_times)
    assert [problem.text for problem in problems] == [f"{p.text} = {p.solution}" for p in make_problems(2, 0, 0)]
    spans = {"rest": [[0, events[1].onset]], "task": [[events[1].onset, events[-1].onset]]}
    assert read_conditions(case, settings, problems) == spans
    assert sum(map(OnMarker(Condition(marker="problem"), 250).matches, texts)) == 2


def test_a_problem_is_stamped_when_it_is_painted_and_cannot_be_answered_before(qtbot, opened, monkeypatch):
    monkeypatch.setattr(task_window, "SOONEST_ANSWER", 0)
    window, markers = opened
    window.setUpdatesEnabled(False)
    qtbot.mouseClick(window, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: window.stage is Stage.PROBLEM, timeout=PATIENCE)
    qtbot.mouseClick(window, Qt.MouseButton.LeftButton)
    unseen_until = lsl().local_clock()
    window.setUpdatesEnabled(True)
    assert dict(markers(4))["problem"] >= unseen_until and not window.response_times
    qtbot.keyClick(window, Qt.Key.Key_Escape)
    assert markers(5)[-1][0] == "end" and not window.isVisible()
