import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize(("kind", "cases"), [("xdf", 200), ("text", 400), ("arrays", 400)])
def test_damaged_files_give_samples_or_a_clear_error_in_bounded_memory_and_time(kind, cases):
    command = [sys.executable, "-m", "tests.support.fuzzing", kind, str(cases), "0"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    read, refused = map(int, done.stdout.split())
    assert min(read, refused) > cases / 20
