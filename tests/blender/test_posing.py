"""The copy that a lattice deforms, as Blender shows it."""

import bpy
import grids
import judge
import numpy as np
import pytest
import scene
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lspia_addon.cli.main import main as command_line

QUARTER = Rotation.from_rotvec((np.pi / 2, 0, 0)).as_matrix()


def bumpy():
    points, faces = shapes.blob(1200)
    return points * (1 + 0.05 * np.sin(14 * points).prod(axis=1, keepdims=True)), faces


def world_points(lattice):
    bpy.context.view_layer.update()
    matrix = np.array(lattice.matrix_world)
    return scene.points_of(lattice.data) @ matrix[:3, :3].T + matrix[:3, 3]


def place(lattice, points):
    back = np.linalg.inv(lattice.matrix_world)
    lattice.data.points.foreach_set("co_deform", np.ravel(points @ back[:3, :3].T + back[:3, 3]))
    lattice.data.update_tag()


def miss(lattice, scan, linear=None):
    """Of the diagonal: how far the copy is from the scan, when the points are mapped alike."""
    linear = np.eye(3) if linear is None else linear
    before, wanted = world_points(lattice), scene.evaluated(scan)[0]
    place(lattice, before @ linear)
    shown = scene.evaluated(scene.child(lattice, "Bound"))[0]
    place(lattice, before)
    return np.linalg.norm(shown - wanted @ linear, axis=1).max() / judge.diagonal(wanted)


def fitted(points, faces, **options):
    scan = scene.add_mesh(points, faces)
    scan.location, scan.rotation_euler, scan.scale = (1, -2, 0.5), (0.4, 0.2, 1), (1, 2, -1.5)
    bpy.ops.lspia.fit_solid(**options)
    return bpy.context.active_object, scan


@pytest.mark.parametrize("options", [{"pose": True}, {"control": (5, 5, 6)}], ids=str)
def test_the_copy_turns_with_the_points_and_needs_no_add_on(addon, options, tmp_path_factory):
    names = [own.name for own in fitted(*bumpy(), **options)]
    path = scene.saved(tmp_path_factory)
    addon.unregister()
    try:
        bpy.ops.wm.open_mainfile(filepath=path, use_scripts=False)
        lattice, scan = (bpy.data.objects[name] for name in names)
        assert miss(lattice, scan) < 1e-5

        @settings(max_examples=8)
        @given(seed=st.integers(0, 999), scale=st.floats(0.2, 4))
        def turns(seed, scale):
            turn = Rotation.random(random_state=seed).as_matrix()
            assert miss(lattice, scan, scale * turn) < 1e-4

        turns()
    finally:
        addon.register()


def test_a_refit_changes_between_posing_and_accurate_in_place():
    lattice, scan = fitted(*bumpy(), pose=True, detail=0.6)
    bound, count = scene.child(lattice, "Bound"), lattice.lspia.report["control_points"]
    bpy.ops.lspia.more_detail()
    assert lattice.lspia.report["control_points"] > 1.5 * count
    lattice.lspia.settings.control = (5, 5, 6)
    for lattice.lspia.settings.pose, layout in ((False, "ball"), (True, "pose")):
        bpy.ops.lspia.refit()
        assert (lattice.lspia.report["layout"], scene.child(lattice, "Bound")) == (layout, bound)
        assert miss(lattice, scan) < 1e-5
        assert miss(lattice, scan, QUARTER) < 1e-4


def test_a_selection_is_posed_and_the_rest_of_the_scan_stays_whole():
    points, faces = shapes.tube(16, 20)
    scan = scene.add_mesh(points, faces)
    scene.edit_selection(scan, points[:, 2] > 2)
    bpy.ops.lspia.fit_solid(pose=True, detail=0.6)
    lattice = bpy.context.active_object
    assert world_points(lattice)[:, 2].min() > 1.7
    assert miss(lattice, scan) < 1e-5
    grid = world_points(lattice)
    place(lattice, grid + (0.5, 0, 0) * (grid[:, 2:] > 2.7))
    moves = scene.evaluated(scene.child(lattice, "Bound"))[0] - points
    assert moves[points[:, 2] == 3, 0].min() > 0.4
    assert np.abs(moves[points[:, 2] < 1.9]).max() < 0.02


def test_one_arm_rises_and_the_other_stays(data):
    points, faces = grids.closed_scan(data / "things" / "human.obj")
    scene.add_mesh(points, faces)
    bpy.ops.lspia.fit_solid(pose=True)
    lattice, low, size = bpy.context.active_object, points.min(axis=0), np.ptp(points, axis=0)
    shoulder, turn = low + size * (0.58, 0.81, 0.6), Rotation.from_rotvec((0, 0, 0.9))
    grid = world_points(lattice) - shoulder
    is_arm = (grid[:, 0] > 0.03 * size[0]) & (grid[:, 1] > -grid[:, 0])
    place(lattice, shoulder + np.where(is_arm[:, None], turn.apply(grid), grid))
    shown, across = (
        scene.evaluated(scene.child(lattice, "Bound"))[0],
        (points - low)[:, 0] / size[0],
    )
    hand, other_side = across > 0.92, across < 0.35
    assert np.abs(shown - shoulder - turn.apply(points - shoulder))[hand].max() < 1e-4 * size[0]
    assert np.abs(shown - points)[other_side].max() < 1e-5 * size[0]


def test_make_mesh_gives_the_posed_scan():
    lattice, scan = fitted(*shapes.torus(20, 8), pose=True, control=(4, 4, 2))
    place(lattice, world_points(lattice) @ QUARTER)
    assert not bpy.ops.lspia.bake.poll()
    for _ in range(2):  # the copy is out of sight by then
        scene.select(lattice)
        bpy.ops.lspia.make_mesh(alone=True)
        made = bpy.context.active_object
        (points, faces), (wanted, own) = scene.evaluated(made), scene.evaluated(scan)
        assert np.allclose(points, wanted @ QUARTER, atol=1e-4) and len(faces) == len(own)
        assert np.linalg.det(points[faces]).sum() == pytest.approx(
            np.linalg.det(wanted[own]).sum(), 1e-3
        )
        assert not made.modifiers and "lspia_rest" not in made.data.attributes


def test_the_command_line(tmp_path, capsys):
    scan, output = (
        shapes.write_obj(tmp_path / "ring.obj", *shapes.torus(20, 8)),
        tmp_path / "a.blend",
    )
    command = ["fit", "solid", str(scan), "-o", str(output), "--pose", "--control", "5x5x2"]
    assert command_line([*command, "--tolerance", "1%"]) == 2
    assert "--pose takes no --tolerance" in capsys.readouterr().err
    assert command_line(command) == 0
    bpy.ops.wm.open_mainfile(filepath=str(output))
    assert miss(bpy.data.objects["ring Solid"], bpy.data.objects["ring"], QUARTER) < 1e-4
