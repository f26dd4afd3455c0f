import json
import tracemalloc

import edfio
import numpy as np
import pytest
from scipy import stats

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.files.xdf_writer import XdfWriter
from drivers.stream_header import StreamHeader
from processing.slow_series import packet_band
from rt.studies.respiration.findings import findings_of
from rt.studies.running import study
from tests.support.arithmetic import band_noise, write_events
from tests.support.breathing import (
    PEAKS,
    TROUGHS,
    at_a_tenth,
    breathing,
    correlations,
    drive,
    evoked,
    noise_lfp,
    real_lfp,
    stimuli,
    trace_through,
)
from tests.support.command import lumiloop
from tests.support.study_measures import measured, rows_of, verdicts


@pytest.fixture
def measure(tmp_path):
    def run(lfp, trace, events=(), rate=1000.0, **settings):
        np.save(tmp_path / "x.npy", np.column_stack([lfp, trace]))
        table = write_events(tmp_path / "events.tsv", events) if len(events) else None
        m, _, notes = measured(
            "respiration", tmp_path / "x.npy", table, rate=rate, breathing=lfp.shape[1] + 1, **settings
        )
        return m, findings_of(m, 0.01), notes

    return run


def alternating(onsets):
    return [(onset, 0.1, "ab"[n % 2]) for n, onset in enumerate(onsets)]


@pytest.mark.parametrize(("channels", "seconds", "shape"), [(5, 30, "trace"), (5, 30, "drive"), (1, 150, "drive")])
def test_components_at_a_tenth_of_real_lfps_power_are_recovered(data, measure, channels, seconds, shape):
    made, lfp, onsets = breathing(seconds), real_lfp(data, channels, seconds), stimuli(seconds)
    breath = at_a_tenth(made.at(made.times - 0.06) if shape == "trace" else drive(made), lfp)
    response = at_a_tenth(evoked(made.times, onsets), lfp)
    m, found, _ = measure(lfp + breath + response, made.trace, alternating(onsets))
    parts = m["export"]["parts"]
    assert correlations(parts["breathing"], breath[::16]).min() >= 0.9
    assert correlations(parts["stimulus"], response[::16]).min() >= 0.9
    assert verdicts(found).items() >= {"component": "found", "response": "found", "labels": "not found"}.items()
    if channels == 1:
        assert found["ica"].verdict == "not tested" and "one channel" in found["ica"].text
    else:
        assert [row[2] for row in m["regression"]["table"]] == [1, 1873, 7500] and m["regression"]["band"] == "delta"
        expected = stats.pearsonr(packet_band(parts["lfp"][:, 2], "theta"), m["export"]["trace"])
        assert m["bands"]["theta"]["correlations"][2, :2] == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("seconds", "period"), [(30, 0.551), (150, 0.45), (150, 1 / 6.5)])
def test_with_nothing_mixed_in_nothing_is_claimed_or_subtracted(data, measure, seconds, period):
    made = breathing(seconds, period=period)
    m, found, _ = measure(real_lfp(data, 5, seconds), made.trace, alternating(stimuli(seconds)))
    assert {verdict for topic, verdict in verdicts(found).items() if topic != "breathing"} == {"not found"}
    np.testing.assert_array_equal(m["export"]["parts"]["cleaned"], m["export"]["parts"]["lfp"])
    assert not m["export"]["parts"]["stimulus"].any()


def test_only_the_channels_with_breathing_or_modulated_gamma_are_named(measure):
    made, lfp = breathing(60), noise_lfp(60_000, 4)
    lfp[:, 0] += 20 * made.trace
    lfp[:, 1] += (
        40
        * band_noise(60_000, 1, np.random.default_rng(0), 1000)[:, 0]
        * (1 + 0.5 * np.cos(made.phase(made.times) - 1))
    )
    lfp[:, 3], lfp[30_000:31_000, 2] = 0, np.nan
    m, _, notes = measure(lfp, -made.trace, inverted=True)
    assert m["coupling"]["found"].tolist() == [True, False, False] and any("flat" in n and "ch4" in n for n in notes)
    assert (m["gamma"]["p"] < 0.01).tolist() == [False, True, False]
    assert m["gamma"]["phase"][1] == pytest.approx(1, abs=0.2)
    assert "inverted" in measure(lfp, -made.trace)[1]


def test_stimuli_locked_to_the_breath_do_not_turn_breathing_into_a_response(measure):
    made = breathing(60, 250)
    lfp = noise_lfp(15_000, 2) + 60 * made.trace[:, None]
    _, found, _ = measure(lfp, made.trace, [(onset, "flash") for onset in made.peaks[5:100:2]], 250.0)
    assert verdicts(found).items() >= {"component": "found", "response": "not found", "locked": "caution"}.items()


def test_the_published_table_comes_out_of_the_study_and_the_lfp_is_too_short_to_test(tmp_path):
    rows = np.column_stack([noise_lfp(10_000, 1), trace_through(TROUGHS, PEAKS, np.arange(10_000))])
    np.savetxt(tmp_path / "mouse.csv", rows[:6000], delimiter=",", header="LFP,Nasal", comments="")
    np.savetxt(tmp_path / "whole.csv", rows, delimiter=",", header="LFP,Nasal", comments="")
    summary = study(
        "respiration", [tmp_path / "whole.csv", tmp_path / "mouse.csv"], out=tmp_path / "out", rate=1000, jobs=1
    )
    got = summary["respiration"]["whole"]["breathing"]
    assert [got[f"{key}_ms"] for key in ("period", "exhalation", "inhalation")] == pytest.approx(
        [551.118, 417.65, 132.06], abs=0.005
    )
    page = (tmp_path / "out/report.html").read_text()
    assert "551.118" in page and "The LFP was not compared with breathing: 6 stretches" in page


def test_the_command_reads_breathing_at_its_own_rate_and_stimuli_from_an_edf(tmp_path):
    made, lfp, onsets = breathing(90, 250), noise_lfp(22_500, 3), stimuli(90)
    sizes = np.arange(len(onsets)) % 2 * 2 + 1
    lfp += (20 * made.trace + 60 * evoked(made.times, onsets, sizes))[:, None]
    signals = [edfio.EdfSignal(x, 250, label=f"LFP <b>{n}", physical_dimension="uV") for n, x in enumerate(lfp.T)]
    notes = [
        edfio.EdfAnnotation(t, 0.1, "=dim" if size == 1 else "$bright$") for t, size in zip(onsets, sizes, strict=True)
    ]
    signals.append(edfio.EdfSignal(made.trace[::5], 50, label="Airflow"))
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0, 90, "awake"), *notes]).write(tmp_path / "mouse.edf")
    done = lumiloop("study", "respiration", tmp_path / "mouse.edf", "--out", tmp_path / "out")
    assert "Found: The response differs between '$bright$' and '=dim'" in done.stdout and "Left out" not in done.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())["respiration"]["mouse"]
    assert all(row["found"] for row in summary["coherence"].values()) and summary["response"]["count"] == len(onsets)
    bright, dim = (float(row["size"]) for row in rows_of(tmp_path / "out/labels.csv"))
    assert bright / dim == pytest.approx(3, rel=0.25)
    assert len(rows_of(tmp_path / "out/signals.csv")) == 5625
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<img") == 10 and "<b>" not in page


def test_breathing_on_its_own_stream_is_aligned_through_offset_drift_and_gaps(tmp_path):
    made, rng = breathing(200), np.random.default_rng(0)
    lfp_times, own_times = 3.3 + np.arange(45_000) / 250.1, np.arange(18_000) / 99.9
    lfp_times, own_times = np.delete(lfp_times, slice(10_000, 10_500)), np.delete(own_times, slice(9000, 9300))
    lfp = 0.1 * noise_lfp(len(lfp_times), 1) + 20 * made.at(lfp_times)[:, None]
    with XdfWriter(tmp_path / "x.xdf", {}) as file:
        for name, kind, rate, values, times, offset in (
            ("amp", "LFP", 250.0, lfp, lfp_times, 0.0),
            ("belt", "Respiration", 100.0, made.at(own_times)[:, None], own_times, 777.0),
        ):
            stream = file.add_stream(StreamHeader(name, kind, rate, "double64", (Channel("ch1"),), name))
            file.write_samples(stream, values, 1000 + times - offset + 0.001 * rng.normal(size=len(times)))
            file.write_offset(stream, 1000 - offset, offset)
    m, _, _ = measured("respiration", tmp_path / "x.xdf")
    assert m["source"]["origin"] == "stream 'belt'"
    nearest = np.abs(m["breaths"]["peak_s"][:, None] - (made.peaks - 3.3) * 250.1 / 250).min(axis=1)
    assert len(nearest) > 300 and np.median(nearest) < 0.005
    assert m["coupling"]["strength"][0] > 0.98 and abs(np.degrees(m["coupling"]["phase"][0])) < 2


def test_breathing_may_be_a_second_file_with_its_own_rate(tmp_path):
    made = breathing(40, 100)
    np.save(tmp_path / "lfp.npy", noise_lfp(4000, 1) + 30 * made.trace[:, None])
    np.save(tmp_path / "air.npy", made.trace[::2])
    given = {"rate": 100.0, "breathing_file": tmp_path / "air.npy"}
    found = findings_of(measured("respiration", tmp_path / "lfp.npy", breathing_rate=50.0, **given)[0], 0.01)
    assert verdicts(found).items() >= {"component": "found", "gamma": "not tested", "response": "not tested"}.items()
    assert "no stimuli" in found["response"].text
    with pytest.raises(InputError, match="breathing_rate=HZ"):
        measured("respiration", tmp_path / "lfp.npy", **given)


@pytest.mark.parametrize(
    ("trace", "settings", "cause"),
    [
        (np.sin, {}, "no breathing trace.*--set breathing=CHANNEL"),
        (np.sin, {"breathing": "nose"}, "Unknown channel 'nose'"),
        (np.sin, {"breathing_stream": "belt"}, "needs an XDF file"),
        (np.sin, {"breathing": 2, "stimuli": "grating"}, "no event is labelled 'grating'"),
        (np.ones_like, {"breathing": 2}, "is flat"),
        (lambda t: t * np.nan, {"breathing": 2}, "no known sample"),
        (lambda t: np.sin(t / 15), {"breathing": 2}, "whole breaths"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, trace, settings, cause):
    np.save(tmp_path / "x.npy", np.column_stack([noise_lfp(3000, 1), trace(np.arange(3000) / 10)]))
    with pytest.raises(InputError, match=cause):
        measured("respiration", tmp_path / "x.npy", rate=100.0, **settings)


def test_noise_is_not_passed_off_as_breathing(measure):
    noise = noise_lfp(15_000, 2)
    assert measure(noise[:, :1], noise[:, 1], rate=250.0)[1]["breathing"].verdict == "caution"


def test_memory_grows_with_the_decimated_series_and_not_with_the_samples(tmp_path):
    def peak(seconds):
        made = breathing(seconds, 4000)
        np.save(tmp_path / "x.npy", np.column_stack([noise_lfp(len(made.trace), 1), made.trace]).astype(np.float32))
        tracemalloc.start()
        measured("respiration", tmp_path / "x.npy", rate=4000.0, breathing=2)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(20)
    assert peak(330) - peak(130) < 0.25 * 200 * 4000 * 8  # a quarter of one channel's further samples
