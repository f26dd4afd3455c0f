"""Killing a run, and seeing what its file holds."""

import logging
import time
from typing import NamedTuple

import pyxdf

import rt
from drivers.errors import InputError
from drivers.lsl.library import lsl
from rt.session import Session
from tests.support.command import started
from tests.support.sender import assert_recorded_as_sent
from tests.support.waiting import wait_for


class Wreck(NamedTuple):
    samples: int
    seconds_lost: float


def samples_in(path):
    try:
        return Session(path).signal.samples
    except InputError:
        return 0


def kill_once(sender, out, after):
    """Kill a run `after` seconds from its first samples on disk. Its file must open, hold a prefix, and verify."""
    with started("run", "demo", "--stream", sender.name, "--headless", "--arm", "--out", out) as run:
        wait_for(lambda: samples_in(out), "the first samples", timeout=200)
        time.sleep(after)
        killed_at = lsl().local_clock()
        run.kill()
    signal = Session(out).signal
    assert_recorded_as_sent(out, sender)
    assert rt.verify(out).passed
    if not Session(out).file.unread_bytes:
        logging.getLogger("pyxdf").setLevel(logging.ERROR)
        assert len(pyxdf.load_xdf(out)[0][0]["time_series"]) == signal.samples
    return Wreck(signal.samples, killed_at - signal.stamps(signal.samples - 1, signal.samples)[0])
