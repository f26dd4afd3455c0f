import numpy as np
import pytest
from hypothesis import given

from drivers.files.opening import open_recording
from processing.quality import VERDICTS, QualityMonitor
from tests.support.chunks import chunk_sizes, cut

RATE = 250
TIMES = np.arange(6 * RATE) / RATE
LATE = slice(4 * RATE, 5 * RATE)


def troubled():
    """Channels that are each in one kind of trouble during the fifth second."""
    x = np.random.default_rng(1).normal(0, 10, (len(TIMES), 7)) + 60000
    x[LATE, 1] += 40 * np.sin(2 * np.pi * 50 * TIMES[LATE])
    x[LATE, 2] += 40 * np.sin(2 * np.pi * 60 * TIMES[LATE])
    x[LATE, 3] += 500 * np.sin(2 * np.pi * 2 * TIMES[LATE])
    x[LATE, 4] = 60000
    x[LATE, 5] = np.minimum(60000 + 900 * np.sin(2 * np.pi * 4 * TIMES[LATE]), 60500)
    x[4 * RATE + 200, 6] = np.inf
    return x


def test_each_kind_of_trouble_is_named_while_it_lasts():
    _, reports = QualityMonitor(RATE, 7).process(troubled())
    named = {report.sample / RATE: [VERDICTS[verdict] for verdict in report.verdicts] for report in reports}
    assert named[5.0] == ["good", "mains", "mains", "artefact", "flat", "railed", "missing"]
    assert named[4.0] == named[6.0] == ["good"] * 7


def test_only_flat_railed_and_missing_samples_are_blanked():
    x = troubled()
    blanked, _ = QualityMonitor(RATE, 7).process(x)
    assert np.isnan(blanked).any(axis=0).tolist() == [False] * 4 + [True] * 3
    assert np.flatnonzero(np.isnan(blanked[:, 4]))[[0, -1]].tolist() == [4 * RATE + 24, 5 * RATE - 1]
    np.testing.assert_array_equal(blanked[~np.isnan(blanked)], x[~np.isnan(blanked)])


def test_a_known_rail_and_a_rejection_level_blank_at_once():
    x = troubled()[:, :1]
    x[100], x[700] = 70000, 60300
    assert np.flatnonzero(np.isnan(QualityMonitor(RATE, 1, rail=70000).process(x)[0])).tolist() == [100]
    assert np.flatnonzero(np.isnan(QualityMonitor(RATE, 1, reject=200).process(x)[0])).tolist() == [100, 700]


@given(chunk_sizes)
def test_chunk_size_changes_nothing(sizes):
    whole, reports = QualityMonitor(RATE, 7, reject=300).process(troubled())
    monitor = QualityMonitor(RATE, 7, reject=300)
    pieces = [monitor.process(chunk) for chunk in cut(troubled(), sizes)]
    np.testing.assert_array_equal(np.concatenate([blanked for blanked, _ in pieces]), whole)
    assert [r.verdicts.tolist() for _, some in pieces for r in some] == [r.verdicts.tolist() for r in reports]


@pytest.mark.parametrize("name", ["alpha_theta/eegmmidb/S003R02.edf", "arithmetic/Subject00_2.edf"])
def test_real_eeg_is_blanked_only_in_its_flat_ending(data, name):
    recording = open_recording(data / name)
    brain = recording.read(0, recording.samples)[:, [channel.is_brain for channel in recording.channels]]
    blanked, _ = QualityMonitor(recording.rate, brain.shape[1]).process(brain)
    assert np.isnan(blanked[-1]).all()
    assert not np.isnan(blanked[: -round(2 * recording.rate)]).any()
