import pytest

from tests.support.sender import Sender


@pytest.fixture
def sender():
    with Sender() as running:
        yield running


@pytest.fixture
def out(tmp_path):
    return tmp_path / "session.xdf"
