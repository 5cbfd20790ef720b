import bpy
import pytest
import scene


@pytest.fixture(scope="module", autouse=True)
def addon():
    module = scene.load_addon()
    module.register()
    yield module
    module.unregister()


@pytest.fixture(autouse=True)
def empty_scene(addon):
    bpy.ops.wm.read_homefile(use_empty=True)
