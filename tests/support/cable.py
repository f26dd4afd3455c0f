"""A pseudo-terminal that stands for a USB serial cable."""

import os
import select
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

tty = pytest.importorskip("tty", reason="there are no pseudo-terminals on this system")


class Cable:
    """`port` is a link that goes when the cable is pulled, so that nobody opens whichever pty next gets its number."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.port = f"{self._folder.name}/ttyBOARD"
        self._fd = None
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
        self._folder.cleanup()

    def plug(self):
        self._fd, far_end = os.openpty()
        tty.setraw(far_end)
        os.set_blocking(self._fd, False)
        name = os.ttyname(far_end)
        os.close(far_end)
        Path(self.port).symlink_to(name)

    def unplug(self):
        if self._fd is not None:
            Path(self.port).unlink()
            os.close(self._fd)
            self._fd = None

    @property
    def in_use(self):
        """Whether a host has the port open."""
        if self._fd is None:
            return False
        watch = select.poll()
        watch.register(self._fd, select.POLLHUP)
        return not watch.poll(0)

    def read(self):
        """All that the host has written. Only a read that finds nothing waits for the kernel to pass on the rest."""
        data = b""
        with suppress(OSError):  # nothing more has come, or no host is there
            while self._fd is not None and (more := os.read(self._fd, 65536)):
                data += more
        return data

    def write(self, data):
        if data and self.in_use:
            with suppress(OSError):  # the host is not reading, and a serial line does not wait
                os.write(self._fd, data)
