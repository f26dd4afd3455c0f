import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from drivers.lsl.library import stay_on_loopback

stay_on_loopback()
os.environ["QT_QPA_PLATFORM"] = "offscreen"

os.environ["PYTEST_QT_API"] = "pyside6"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # several test processes share few cores

try:
    import PySide6.QtWidgets  # noqa: F401
except ImportError as error:
    if os.environ.get("LUMILOOP_REQUIRE_QT") == "1":
        raise
    QT_PROBLEM = f"Qt cannot start: {error}"
else:
    QT_PROBLEM, pytest_plugins = None, ["pytestqt.plugin"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class NeedsQt(pytest.Module):
    def collect(self):
        pytest.skip(QT_PROBLEM)


def pytest_pycollect_makemodule(module_path, parent):
    needs_qt = module_path.parent.name == "console" or module_path.name == "test_task.py"
    return NeedsQt.from_parent(parent, path=module_path) if needs_qt and QT_PROBLEM else None


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return DATA
