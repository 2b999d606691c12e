import pytest

from ers_pipeline.ledger import recording
from ers_pipeline.report.layers import write_layers
from tests.history import History
from tests.ledger.plantation import Plantation


@pytest.fixture
def history(files):
    history = History(files)
    history.map(2022, 70, around=52)
    return history


@pytest.fixture
def plantation(files):
    return Plantation(files)


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture(autouse=True)
def quick_records(request, monkeypatch):
    """Records without the sensitivity, report, workbook and rasters, unless a test asks."""
    if "whole_records" not in request.fixturenames:
        monkeypatch.setattr(recording, "write_outputs", lambda *a: write_layers(*a[:2]))
        monkeypatch.setattr(recording, "with_sensitivity", lambda result: result)


@pytest.fixture
def whole_records():
    pass
