import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real scans."""
    folder = os.environ.get("LSPIA_TEST_DATA")
    if not folder:
        pytest.skip("LSPIA_TEST_DATA is not set")
    return Path(folder).resolve()
