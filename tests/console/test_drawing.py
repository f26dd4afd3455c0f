"""The arithmetic behind the pictures."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as scipy_signal

from processing import RunningDimension
from processing.filters import CausalFilter
from rt.console import curves, raster
from rt.console.axes import clock_text, linear_ticks, log_ticks, time_ticks
from rt.console.buffers import Series, Traces, binned
from rt.console.log import Log
from rt.console.sites import site_of, spread
from rt.console.worker import Worker
from tests.support.sender import alpha
from tests.support.waiting import wait_for

WHITE = 0xFFFFFFFF


def test_each_pixel_column_spans_the_extremes_of_its_samples():
    rows = np.random.default_rng(0).normal(size=(1001, 3)).astype(np.float32)
    rows[200:301, 2] = np.nan
    low, high = raster.envelope(rows, np.array([2, 0]), 0.0, 10.0, 100)
    columns = np.lib.stride_tricks.sliding_window_view(rows[:, [2, 0]], 11, axis=0)[::10]
    np.testing.assert_array_equal(low, np.where(np.isnan(columns), np.inf, columns).min(axis=2))
    np.testing.assert_array_equal(high, np.where(np.isnan(columns), -np.inf, columns).max(axis=2))


def test_a_one_sample_spike_is_drawn_upwards_to_scale_and_a_gap_is_left_empty():
    rows = np.full((10_000, 1), 60_000, np.float32)
    rows[2505], rows[5000:6000] = 60_040, np.nan
    edges = raster.envelope(rows, np.array([0]), 0.0, 20.0, 500)
    raster.centre(edges, 500)
    pixels = np.zeros((100, 500), np.uint32)
    raster.draw(pixels, edges, np.array([1 / 100]), np.array([WHITE], np.uint32), 1.0)
    inked = (pixels & 0xFF) > 60
    assert np.flatnonzero(inked[:, 125])[[0, -1]].tolist() == [9, 50]
    assert np.flatnonzero(inked[:, 50]).tolist() == [49, 50] and not pixels[:, 251:299].any()


def test_wild_values_stay_inside_the_picture():
    rows = np.array([[3e38], [-3e38], [np.inf], [-np.inf], [np.nan], [0], [1]], np.float32)
    edges = raster.envelope(rows, np.array([0]), -3.0, 0.3, 40)
    raster.centre(edges, 5)
    guarded = np.zeros((30, 40), np.uint32)
    raster.draw(guarded[10:20], edges, np.array([1e30]), np.array([WHITE], np.uint32), 1.0)
    assert guarded[10:20].any() and not guarded[:10].any() and not guarded[20:].any()


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 45)), min_size=1, max_size=25))
def test_traces_hold_the_latest_samples_at_their_times_and_skipped_ones_as_unknown(writes):
    traces, truth = Traces(10.0, 1, 20), []
    for skipped, count in writes:
        truth += [np.nan] * skipped
        traces.write(len(truth), np.arange(len(truth), len(truth) + count)[:, None])
        truth += range(len(truth), len(truth) + count)
        start, rows = traces.between(traces.end - 2, traces.end)
        np.testing.assert_array_equal(rows[:, 0], truth[round(start * 10) :])
        assert np.isfinite(rows).sum() == np.isfinite(truth[-20:]).sum()


def test_a_series_keeps_a_whole_night_evenly_and_its_end_in_full():
    series = Series(2)
    for times in np.split(np.arange(1, 8 * 3600 * 20 + 1) / 20, 480):
        series.extend(times, np.column_stack([times, -times]))
    times, values = series.between(0, np.inf)
    assert len(times) <= 1 << 14 and times[0] < 1 and np.diff(times).max() < 60
    np.testing.assert_allclose(np.diff(times[-2000:]), 0.05)
    np.testing.assert_allclose(values[:, 1], -times, rtol=1e-6)


def test_bins_average_what_is_known():
    times, means = binned(np.array([0.1, 0.3, 1.5, 3.2, 3.4]), np.array([1, 3, np.nan, np.nan, 5]), 1.0)
    np.testing.assert_allclose([times, means], [[0.2, 1.5, 3.3], [2, np.nan, 5]])


def test_pulses_are_one_steady_stretch_that_a_stop_cuts_short():
    log = Log()
    shape = {"source": "rule", "frequency": 5, "intensity": 0.1, "colour": "green"}
    for number in range(20):
        log.add({"kind": "flash", "time": number / 10, "number": number, "duration": 0.01, "count": 1, **shape})
    log.add({"kind": "flash", "time": 10, "number": 20, "duration": 4, "count": 20, **shape})
    log.add({"kind": "disarm", "time": 11.5, "reason": "stopped"})
    assert [(light.start, light.stop) for light in log.lights] == [(0, 1.91), (10, 11.5)]
    assert len(log.lines) == 3


def test_the_spectrum_is_welchs_and_passes_over_a_gap():
    x = alpha(8, 250, 1)[:, 0]
    hertz, power = scipy_signal.welch(x, 250, nperseg=500)
    np.testing.assert_allclose(curves.spectrum(x, 250), [hertz[1:-1], power[1:-1]], rtol=1e-9)
    x[:250] = np.nan
    np.testing.assert_allclose(curves.spectrum(x, 250)[1], scipy_signal.welch(x[250:], 250, nperseg=500)[1][1:-1])


def test_the_scalogram_puts_a_burst_at_its_time_and_frequency():
    times = 100.013 + np.arange(2500) / 250
    found = curves.scalogram_of(np.sin(2 * np.pi * 12 * times) * np.exp(-8 * (times - 104) ** 2), times[0], 250, 30)
    row, column = np.unravel_index(np.nanargmax(found.decibels), found.decibels.shape)
    assert found.frequencies[row] == pytest.approx(12, abs=0.5)
    assert found.start + (column + 0.5) / found.decibels.shape[1] * (found.stop - found.start) == pytest.approx(
        104, abs=0.04
    )


@pytest.mark.parametrize("band", [None, (8, 30)])
def test_the_correlation_sums_are_those_behind_the_running_value(band):
    x = alpha(8, 250, 1)
    running = RunningDimension(250, 1, band=band).process(x)[-1]
    found = curves.correlation_sums(x[running.sample - 1250 : running.sample, 0], 250, 4, {"band": band})
    assert found.dimension == pytest.approx(running["d2"][0], abs=0.05)


@pytest.mark.parametrize(("filters", "decimate"), [({}, 1), ({"band": (7, 20), "notch": 50, "dc": 0.5}, 4)])
def test_achieved_phase_is_that_of_the_signal_before_the_filters(filters, decimate):
    raw = 1000 + np.cos(2 * np.pi * 9.3 * np.arange(20_000) / 1000)
    traces = CausalFilter(1000, 1, decimate=decimate, **filters).process(raw[:, None])[2000 // decimate :, 0]
    times = np.linspace(5, 17, 23)
    phases = curves.phases_at(times, traces, 2.0, 1000 / decimate, 1000, (8, 13), filters)
    assert np.degrees(np.abs(np.angle(np.exp(1j * (phases - 2 * np.pi * 9.3 * times))))).max() < 2


def test_sites_lie_where_a_standard_montage_has_them():
    import mne

    montage = mne.channels.make_standard_montage("easycap-M1")
    compared = 0
    for name, (x, y, z) in montage.get_positions()["ch_pos"].items():
        if site := site_of(name):
            radius = 0.8 * np.arctan2(np.hypot(x, y), z) / np.radians(92)
            assert abs(complex(*site) - radius * np.exp(1j * np.arctan2(y, x))) < 0.08, name
            compared += 1
    assert compared > 60 and site_of("EEG T6-REF") == site_of("P8")
    assert [site_of(name) for name in ("ch1", "E12", "O1-O2", "Fp7")] == [None] * 4


def test_the_map_passes_through_its_values_and_says_nothing_far_from_them():
    sites, values = np.array([site_of(name) for name in ("O1", "O2", "Pz")]), np.array([0.1, 0.9, 0.4])
    np.testing.assert_allclose(spread(sites, values, np.array([*sites, site_of("Fpz")])), [*values, np.nan])


@given(st.floats(-20, 20), st.floats(0.05, 12), st.floats(2.5, 20))
def test_ticks_are_few_distinct_and_inside_their_axis(low, size, most):
    for ticks in (linear_ticks(low, low + size, most), log_ticks(low, low + size, most)):
        assert len(set(ticks.values())) == len(ticks) <= most + 1
        assert all(low - 1e-6 <= place <= low + size + 1e-6 for place in ticks)


def test_times_read_as_a_clock():
    assert [clock_text(59.96, 1), clock_text(3725), clock_text(5)] == ["1:00.0", "1:02:05", "0:05"]
    assert list(time_ticks(58, 62, 120).values()) == ["0:58", "1:00", "1:02"]


def test_a_busy_worker_keeps_only_the_newest_job_and_reports_a_failure():
    worker, gate, results = Worker(), threading.Event(), []
    worker.submit("slow", gate.wait, results.append, results.append)
    for number in range(3):
        worker.submit("curve", lambda number=number: number, results.append, results.append)
    worker.submit("bad", lambda: int("x"), results.append, results.append)
    gate.set()
    wait_for(lambda: worker.deliver() or worker.idle, "the worker")
    worker.close()
    assert results[:2] == [True, 2] and results[2].startswith("Invalid literal")
