"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = os.environ.get("PLMM_TEST_DATA")
    if not folder:
        pytest.skip("PLMM_TEST_DATA is unset, so the real files are not available")
    return Path(folder).resolve()
