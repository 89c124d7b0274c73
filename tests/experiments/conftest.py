import pytest


@pytest.fixture
def path(tmp_path):
    """Where a run is to be recorded."""
    return tmp_path / "räd.h5"
