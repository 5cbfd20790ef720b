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


@pytest.fixture(scope="module")
def addon():
    import scene  # it needs bpy, and the library's tests run without

    module = scene.load_addon()
    module.register()
    yield module
    module.unregister()


@pytest.fixture
def empty_scene(addon):
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
