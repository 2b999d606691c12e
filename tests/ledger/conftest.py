import pytest

from ers_pipeline.ledger import recording
from ers_pipeline.report.layers import write_layers
from tests.history import History


@pytest.fixture
def history(files):
    history = History(files)
    history.map(2022, 70, around=52)
    return history


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger"


@pytest.fixture(autouse=True)
def quick_records(request, monkeypatch):
    """Records without the report, the workbook and the rasters, unless a test asks for them."""
    if "whole_records" not in request.fixturenames:
        monkeypatch.setattr(recording, "write_outputs", lambda *a: write_layers(*a[:2]))


@pytest.fixture
def whole_records():
    pass
