import pytest

from plmm_dask.storage import guarded
from tests.s3 import bucket, proxy  # noqa: F401


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(guarded, "FIRST_WAIT", 0.001)
