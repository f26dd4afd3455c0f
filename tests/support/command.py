"""Running the installed command."""

import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import contextmanager
from pathlib import Path

LUMILOOP = shutil.which("lumiloop", path=sysconfig.get_path("scripts")) or sys.exit("install the project first")


def lumiloop(*arguments, cwd=None, env=None, expect=0):
    done = subprocess.run(
        [LUMILOOP, *map(str, arguments)], cwd=cwd, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def error_of(*arguments, expect=2, **options):
    """The one line that the command fails with."""
    lines = lumiloop(*arguments, expect=expect, **options).stderr.splitlines()
    [error] = [line for line in lines if not line.startswith(("Note:", "Compiling"))]
    return error


def hearing_hangups():
    """For a child, as `preexec_fn`: tests that run under nohup would pass on its deafness."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@contextmanager
def started(*arguments, **options):
    """The command as a process that is gone afterwards. `process.output()` is all that it has printed so far."""
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder) / "log").open("wb") as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        process = subprocess.Popen([LUMILOOP, *map(str, arguments)], **{**streams, **options})
        process.output = lambda: log.read_text(errors="replace")
        try:
            yield process
        finally:
            process.kill()
            process.wait()
        assert "Traceback" not in process.output(), process.output()
