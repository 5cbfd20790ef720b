"""A patch's holes, which Blender cannot show, in the meshes and files made of it."""

import bpy
import numpy as np
import pytest
import scene
import shapes
from cad import read_step
from scipy.spatial import cKDTree


@pytest.fixture(scope="module")
def stored(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    scene.add_mesh(*shapes.pierced_sheet())
    bpy.ops.lspia.fit_surface(layout_type="PATCH", keep_holes=True, control=(8, 8))
    return scene.saved(tmp_path_factory)


@pytest.fixture
def patch(stored, empty_scene):
    bpy.ops.wm.open_mainfile(filepath=stored, load_ui=False)
    return scene.select(bpy.data.objects["Scan Surface"])


def edit(*operators):
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.curve.select_all(action="SELECT")
    for operator in operators:
        operator()
    bpy.ops.object.mode_set(mode="OBJECT")


def exported(tmp_path):
    bpy.ops.lspia.export_step(filepath=str(tmp_path / "patch.step"))
    found = read_step(tmp_path / "patch.step")
    return found["valid"], found["faces"], found["wires"]


@pytest.mark.parametrize("is_switched", [False, True])
def test_the_holes_stay_in_place_through_moves_and_edits(patch, tmp_path, is_switched):
    assert (patch.lspia.report["holes"], patch.lspia.report["warnings"]) == (2, [])
    patch.location.x, patch.scale = 5, (-2, 2, 2)
    bpy.ops.object.transform_apply()
    patch.data.splines[0].points[27].co.z += 0.1
    edit(*[bpy.ops.curve.switch_direction] * is_switched)
    assert exported(tmp_path) == (True, 1, 3)
    bpy.ops.lspia.make_mesh()
    plan = (scene.evaluated(bpy.context.object)[0][:, :2] - (5, 0)) / (-2, 2)
    centres, radii = zip(*shapes.PIERCINGS, strict=True)
    np.testing.assert_allclose(cKDTree(plan).query(centres)[0], radii, atol=0.01)


def test_a_changed_net_warns_and_a_refit_trims_anew(patch, tmp_path, capfd):
    edit(bpy.ops.curve.subdivide)
    assert exported(tmp_path) == (True, 1, 1)
    assert "are bridged, since its net has been changed" in capfd.readouterr().out
    patch.lspia.settings.control = (4, 4)
    bpy.ops.lspia.refit()
    assert "Blender cannot show holes" in capfd.readouterr().out
    assert exported(tmp_path) == (True, 1, 3)
