import pytest

from tests.standards.histories import Histories


@pytest.fixture
def land(files):
    return Histories(files)
