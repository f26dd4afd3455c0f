"""The host is a real process, and is really killed or frozen. The board waits for it only while it is well."""

import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.support.board import stepped_board
from tests.support.rig import dark_at


class Host:
    def __init__(self, board, clock_file):
        self.board = board
        self.shared = np.memmap(clock_file, np.float64, "w+", shape=2)
        self.shared[0] = board.clock()
        command = [sys.executable, "-m", "tests.support.led_host", board.port, clock_file]
        self.process = subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True)

    def run_together(self, seconds, step=0.01):
        for _ in range(round(seconds / step)):
            self.shared[0] = self.board.clock()
            enough = self.shared[1] + 12  # a whole turn of its loop
            while self.shared[1] < enough:
                assert self.process.poll() is None
                time.sleep(0.001)
            self.board.run(step)


@pytest.fixture
def host(tmp_path):
    with stepped_board() as board:
        host = Host(board, tmp_path / "clock")
        with host.process:
            try:
                host.run_together(1.5)
                (pulse,) = board.pulses("sync")
                assert pulse.end == math.inf
                assert board.time - pulse.onset > 0.3, "it has outlived one lease"
                yield host
            finally:
                host.process.kill()


def test_the_light_ends_within_250_ms_of_the_host_being_killed(host):
    killed = host.board.time
    host.process.kill()
    host.process.wait()
    host.board.run(3)
    assert 0 < dark_at(host.board) - killed < 0.25


def test_the_light_ends_within_250_ms_of_the_host_freezing_and_stays_off_when_it_thaws(host):
    frozen = host.board.time
    host.process.send_signal(signal.SIGSTOP)
    os.waitpid(host.process.pid, os.WUNTRACED)
    host.board.run(3)
    host.process.send_signal(signal.SIGCONT)
    host.run_together(1.1)
    assert 0 < dark_at(host.board) - frozen < 0.25
    host.process.kill()
    assert host.process.stdout.read().split() == ["no_heartbeat"]
