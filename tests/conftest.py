import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from drivers.lsl.library import stay_on_loopback

stay_on_loopback()
os.environ["QT_QPA_PLATFORM"] = "offscreen"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return DATA
