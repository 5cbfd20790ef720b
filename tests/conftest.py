import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Blender must not see, or change, the user's own preferences and extensions."""
    folder = tempfile.mkdtemp(prefix="lspia-blender-")
    os.environ["BLENDER_USER_RESOURCES"] = folder
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(scope="session")
def data():
    """The folder of real scans."""
    folder = os.environ.get("LSPIA_TEST_DATA")
    if not folder:
        pytest.skip("LSPIA_TEST_DATA is not set")
    return Path(folder).resolve()
