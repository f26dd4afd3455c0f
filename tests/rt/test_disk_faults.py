"""Disks that fill up or go away, and processes that are killed."""

import os
import random
import shutil
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rt
from drivers import DeviceError, InputError
from drivers.files.xdf_reader import XdfFile
from rt.session import Session
from tests.support.command import started
from tests.support.crashes import kill_once
from tests.support.live import MANUAL, MONITOR, watched
from tests.support.sender import assert_recorded_as_sent
from tests.support.waiting import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")


@pytest.fixture
def out(tmp_path):
    (tmp_path / "disk").mkdir()
    return tmp_path / "disk" / "session.xdf"


def test_a_full_disk_raises_an_alarm_and_stops_the_light_and_nothing_is_lost_once_there_is_room(sender, out):
    import resource

    (protocol := out.with_name("p.toml")).write_text("manual_light = true\n[features]\n[safety]\nstale = 30")
    with started("run", protocol, "--stream", sender.name, "--headless", "--arm", "--out", out) as run:
        wait_for(lambda: " armed" in run.output(), "the arm")
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (out.stat().st_size + 3000, resource.RLIM_INFINITY))
        wait_for(lambda: "ALARM" in run.output() and "disarmed" in run.output(), "the alarm")
        assert Session(out).file.unread_bytes == 0
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: "works again" in run.output(), "the recovery")
        run.terminate()
        assert run.wait() == 0
    assert [event["cause"] for event in Session(out).of_kind("disarm")] == ["recorder"]
    assert_recorded_as_sent(out, sender)
    assert rt.verify(out).passed


def test_a_session_whose_folder_vanishes_is_whole_again_when_it_returns(sender, out):
    with watched(MANUAL, sender.name, out) as watch:
        watch.arm()
        shutil.rmtree(out.parent)
        watch.event("disarm", cause="recorder")
        watch.more_signal(0.3)
        out.parent.mkdir()
        watch.warning("works again")
    assert_recorded_as_sent(out, sender)
    assert rt.verify(out).passed


def test_a_disk_that_is_mounted_again_is_written_on_where_it_stopped(sender, out):
    with watched(MONITOR, sender.name, out) as watch:
        watch.more_signal(0.5)
        # The same bytes under a new inode, as after a remount.
        away = out.parent.rename(out.parent.with_name("away"))
        handle = next(fd for fd in Path("/proc/self/fd").iterdir() if fd.resolve().parent == away)
        os.dup2(dead := os.open(os.devnull, os.O_RDONLY), int(handle.name))
        os.close(dead)
        watch.warning("at risk")
        shutil.copytree(away, out.parent.with_name("back")).rename(out.parent)
        watch.warning("works again")
    assert_recorded_as_sent(out, sender)


def test_a_disk_that_never_returns_leaves_the_session_in_the_home_folder(sender, out, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with (
        pytest.raises(DeviceError, match=r"saved in .*session-rescued\.xdf"),
        watched(MONITOR, sender.name, out) as watch,
    ):
        watch.more_signal(0.5)
        shutil.rmtree(out.parent)
        watch.warning("at risk")
    assert_recorded_as_sent(tmp_path / "session-rescued.xdf", sender)
    assert rt.verify(tmp_path / "session-rescued.xdf").passed


def test_a_disk_that_hangs_holds_up_neither_the_loop_nor_the_exit(sender, out, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("rt.live.recorder.STUCK_AFTER", 1.0)
    sync, released = os.fsync, threading.Event()

    def hang(descriptor):
        if threading.current_thread().name == "recorder":
            released.wait()
        sync(descriptor)

    with pytest.raises(DeviceError, match="does not answer"), watched(MONITOR, sender.name, out) as watch:
        watch.more_signal(0.5)
        monkeypatch.setattr(os, "fsync", hang)
        watch.warning("nothing has reached")
        watch.more_signal(0.2)
    stamps = [(signal := XdfFile(path).streams[0]).stamps(0, signal.samples) for path in tmp_path.rglob("*.xdf")]
    released.set()
    assert len(stamps) == 2
    assert len(np.unique(np.concatenate(stamps))) == watch.experiment.summary.samples
    assert_recorded_as_sent(tmp_path / "session-rescued.xdf", sender)


def test_memory_for_unwritten_data_is_bounded_and_recording_resumes_in_a_new_file(sender, out, monkeypatch):
    with watched(MONITOR, sender.name, out) as watch:
        shutil.rmtree(out.parent)
        watch.warning("at risk")
        with monkeypatch.context() as patch:
            patch.setattr("rt.live.recorder.MOST_HELD_BYTES", 50_000)
            watch.event("end")
        wait_for(lambda: "NOT BEING KEPT" in "".join(watch.status.alarms), "the alarm")
        with monkeypatch.context() as patch:  # the disk is back, but at first has no room for another file
            patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
            out.parent.mkdir()
            wait_for(lambda: watch.status.alarms == ("nothing is being recorded",), "the alarm to stay on")
        watch.event("start", 2)
        wait_for(lambda: watch.status.recording and watch.status.time > 0.2, "the new recording")
    for path in watch.experiment.summary.paths:
        assert_recorded_as_sent(path, sender)
    assert len(watch.experiment.summary.paths) == 2


def test_free_space_is_checked_at_the_start(sender, out, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=25e6))
    with pytest.raises(InputError, match="needs about 35 MB"), watched(MONITOR, sender.name, out, duration=3600):
        pass
    assert not out.exists()
    with watched(MONITOR, sender.name, out) as watch:
        watch.warning("only about 98 minutes")


@pytest.mark.parametrize("seed", range(3))
def test_a_killed_session_opens_as_an_exact_prefix(sender, out, seed):
    assert kill_once(sender, out, random.Random(seed).uniform(0, 1.5)).samples > 0
