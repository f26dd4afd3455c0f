import logging

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files import xdf_chunks as xdf
from drivers.files.xdf_reader import XdfFile
from drivers.files.xdf_salvage import Salvage
from rt.opening import open_timeline
from rt.repair import repair
from rt.replay import verify
from rt.session import Session
from tests.support.command import error_of, lumiloop
from tests.support.xdf_files import CHUNK, RATE, labrecorder_file, write_session

FILES = {every: labrecorder_file(stamp_every=every) for every in (1, 10)}
FIRST_SAMPLES = FILES[1][0].index(xdf.BOUNDARY_MARK)


class Complaints(logging.Handler):
    def emit(self, record):
        assert record.levelno < logging.WARNING, record.getMessage()


def repaired(folder, content):
    (folder / "a.xdf").write_bytes(content)
    result = repair(folder / "a.xdf", folder / "b.xdf")
    assert (folder / "a.xdf").read_bytes() == content
    assert not XdfFile(folder / "b.xdf").cut
    return result


def true_samples(folder, every):
    """The numbers of the EEG samples that pyxdf finds in the copy, having checked all that it finds."""
    _, values, texts = FILES[every]
    (log := logging.getLogger("pyxdf")).addHandler(complaints := Complaints())
    try:
        eeg, markers = pyxdf.load_xdf(folder / "b.xdf", dejitter_timestamps=False)[0]
    finally:
        log.removeHandler(complaints)
    numbers = (eeg["time_stamps"] - 1000.3) * RATE
    assert np.abs(numbers - numbers.round()).max(initial=0) < 1e-4
    assert np.array_equal(eeg["time_series"], values[numbers.round().astype(int)])
    assert [[texts[round(at - 0.3, 4)]] for at in markers["time_stamps"]] == markers["time_series"]
    assert eeg["footer"]["info"]["sample_count"] == [str(len(numbers))]
    return numbers.round().astype(int).tolist()


@settings(max_examples=30)
@given(st.sampled_from([1, 10]), st.floats(0, 1), st.sampled_from([0, 1, 40, 5000]))
def test_a_cut_or_zero_filled_file_gives_a_true_prefix(tmp_path_factory, every, share, zeros):
    folder, content = tmp_path_factory.mktemp("repair"), FILES[every][0]
    end = FIRST_SAMPLES + round(share * (len(content) - FIRST_SAMPLES))
    repaired(folder, content[:end] + bytes(zeros * 20))
    kept = true_samples(folder, every)
    assert kept == list(range(len(kept)))
    assert len(kept) >= CHUNK * (content[:end].count(b"trial") - 1)
    own = XdfFile(folder / "a.xdf").streams[0]
    assert np.array_equal(own.read(0, 9999), FILES[every][1][: len(kept)])


@pytest.mark.parametrize("every", [1, 10])
def test_zeros_that_begin_inside_the_last_values_are_not_taken_for_them(tmp_path, every):
    content = FILES[every][0]
    last = FILES[every][1][3 * CHUNK - 1].tobytes()
    repaired(tmp_path, content[: content.index(last) + 5] + bytes(600))
    assert true_samples(tmp_path, every) == list(range(3 * CHUNK - 1))
    assert XdfFile(tmp_path / "a.xdf").streams[0].samples == 3 * CHUNK - 1


@settings(max_examples=30)
@given(st.sampled_from([1, 10]), st.integers(2000, 6000), st.sampled_from(["noise", "zeros", "removed"]))
def test_damage_in_the_middle_costs_only_what_it_touched(tmp_path_factory, every, at, kind):
    folder, content = tmp_path_factory.mktemp("repair"), FILES[every][0]
    filling = {"noise": np.random.default_rng(at).bytes(600), "zeros": bytes(600), "removed": b""}[kind]
    result = repaired(folder, content[:at] + filling + content[at + 600 :])
    kept = true_samples(folder, every)
    assert (kept[0], kept[-1], len(result.damage)) == (0, 599, 1)
    assert len(kept) >= 600 - 4 * CHUNK - 10


def test_a_whole_file_is_copied_sample_for_sample(tmp_path, data):
    for path in data.rglob("*.xdf"):
        assert not repair(path, tmp_path / path.name).damage
        for old, new in zip(pyxdf.load_xdf(path)[0], pyxdf.load_xdf(tmp_path / path.name)[0], strict=True):
            assert np.array_equal(old["time_series"], new["time_series"])
            assert np.array_equal(old["time_stamps"], new["time_stamps"])


def test_the_command_says_what_was_kept_and_lost_and_overwrites_nothing(tmp_path):
    content = FILES[1][0]
    (tmp_path / "a.xdf").write_bytes(content[:4000] + bytes(1000) + content[5000:])
    said = lumiloop("repair", "a.xdf", "--out", "b.xdf", cwd=tmp_path).stdout
    kept = true_samples(tmp_path, 1)
    assert f"'EEG', {len(kept)} of 600 samples" in said
    assert f"About {(600 - len(kept)) / RATE:g} s are missing after sample" in said
    assert "exists" in error_of("repair", "a.xdf", "--out", "a.xdf", cwd=tmp_path)


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"time,O1\n", "XDF"), (FILES[1][0][:90], "nothing")])
def test_a_file_with_nothing_to_save_leaves_no_copy(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        repaired(tmp_path, content)
    assert [path.name for path in tmp_path.iterdir()] == ["a.xdf"]


@settings(max_examples=15)
@given(st.floats(0, 0.9), st.sampled_from([60, 600, 2500]))
def test_after_damage_a_sessions_samples_and_markers_keep_their_places(tmp_path_factory, share, length):
    folder = tmp_path_factory.mktemp("repair")
    values = np.arange(1.0, 3001)[:, None] * [1, -1]
    values[np.arange(3000) % 400 > 370] = np.nan
    markers = [{"kind": "marker", "time": at / 100, "text": str(at)} for at in range(10, 3000, 50)]
    content = write_session(folder / "s.xdf", values, 100, (Channel("O1"), Channel("O2")), markers).read_bytes()
    begun = content.index(b'"marker"') + 100
    at = begun + round(share * (len(content) - begun - 4000))
    repaired(folder, content[:at] + bytes(length) + content[at + length :])
    timeline, _ = open_timeline(folder / "b.xdf")
    samples = timeline.read(0, 9999)
    known = ~np.isnan(samples[:, 0])
    assert len(samples) == 3000
    assert np.array_equal(samples[known], values[known])
    assert known.sum() > 2600
    assert all(marker.onset == int(marker.text) / 100 for marker in timeline.annotations)


def test_bytes_missing_from_a_chunk_without_timestamps_give_no_false_sample(tmp_path):
    content = FILES[10][0]
    repaired(tmp_path, content[:1203] + content[1203 + 512 :])  # What is left of this chunk parses by chance.
    assert true_samples(tmp_path, 10)[-1] == 599


def test_a_session_that_lost_its_first_samples_keeps_its_time_base(tmp_path):
    values = np.arange(1.0, 301)[:, None]
    events = [{"kind": "note", "time": 2.0, "at": 502.0, "text": "x"}]
    path = write_session(tmp_path / "s.xdf", values, 100, (Channel("O1"),), events)
    first = next(chunk for chunk in Salvage(path) if (chunk.tag, chunk.stream) == (xdf.SAMPLES, 1))
    content = path.read_bytes()
    repaired(tmp_path, content[: first.start + 20] + bytes(100) + content[first.start + 120 :])
    timeline, _ = open_timeline(tmp_path / "b.xdf")
    assert timeline.gaps == [(0, 25)]
    assert np.array_equal(timeline.read(25, 999), values[25:])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo") / "demo.xdf"
    lumiloop("demo", "--headless", "--duration", 5, "--out", path)
    return path


@pytest.mark.parametrize("damage", ["cut", "hole"])
def test_a_repaired_session_can_be_verified_analysed_and_exported(tmp_path, demo, damage):
    content, original = demo.read_bytes(), Session(demo).timeline
    chunks = [chunk for chunk in Salvage(demo) if (chunk.tag, chunk.stream) == (xdf.SAMPLES, 1)]
    at = chunks[len(chunks) // 2].start + 30
    repaired(tmp_path, content[:at] + (bytes(9000) + content[at + 9000 :]) * (damage == "hole"))
    verification = verify(copy := tmp_path / "b.xdf")
    assert verification.passed, verification.difference
    assert verification.decisions
    samples = Session(copy).timeline.read(0, original.samples)
    known = np.flatnonzero(~np.isnan(samples[:, 0]))
    assert np.array_equal(samples[known], original.read(0, original.samples)[known])
    assert (len(samples) == original.samples) == (damage == "hole")
    if damage == "hole":
        lumiloop("analyze", copy, "--features", "wavelet", "--channels", "O1", "--out", tmp_path / "features.csv")
        assert "BAD_gap" in lumiloop("export", copy, "--out", tmp_path / "b.edf").stderr
