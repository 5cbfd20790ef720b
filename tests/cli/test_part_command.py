"""`lspia fit part`."""

import json
from pathlib import Path

import mesh_checks
import pytest
import shapes
import trimesh
import workpieces
from cad import read_step

from lspia_addon import load_part
from lspia_addon.cli.main import main


@pytest.fixture(autouse=True)
def plate(folder):
    shapes.write_obj(Path("plate.obj"), *workpieces.plate())


def run(line):
    return main(["fit", "part", *line.split()])


def test_a_step_file_and_its_summary(capsys):
    assert run("plate.obj -o plate.step --units cm --tolerance 0.1% --report report.json") == 0
    assert "part, solid of 9 faces (6 planes, 2 cylinders, 1 cone)" in capsys.readouterr().out
    found, report = read_step("plate.step"), json.loads(Path("report.json").read_text())
    assert (found["valid"], found["solids"], found["faces"]) == (True, 1, 9)
    assert found["volume"] == pytest.approx(1000 * workpieces.PLATE_VOLUME, rel=1e-6)
    assert (report["faces"], report["tolerance_met"]) == (workpieces.PLATE_KINDS, True)


@pytest.mark.parametrize("ending", ["stl", "obj", "ply", "glb"])
def test_a_mesh_is_closed_and_as_fine_as_asked(ending):
    assert run(f"plate.obj -o out.{ending} --fineness 3") == 0
    mesh = trimesh.load(f"out.{ending}", force="mesh")
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    mesh_checks.check_solid(mesh.vertices, mesh.faces, genus=1)
    assert mesh.volume == pytest.approx(workpieces.PLATE_VOLUME, rel=5e-5)


def test_a_blend_holds_the_part_and_serves_as_input(empty_scene):
    import bpy

    assert run("plate.obj -o plate.blend --no-intent") == 0
    bpy.ops.wm.open_mainfile(filepath="plate.blend")
    assert bpy.context.object.lspia.settings.intent is False
    bpy.ops.lspia.export_step(filepath="plate.step")
    assert read_step("plate.step")["faces"] == 9
    bpy.data.objects["plate"].location.x = 100
    bpy.ops.wm.save_mainfile()
    assert run("plate.blend --object plate -o plate.json") == 0
    assert load_part("plate.json").vertices[:, 0].max() == pytest.approx(140)


def test_a_folder_is_a_batch_and_an_open_mesh_a_shell(capsys):
    points, faces = workpieces.plate()
    Path("lids").mkdir()
    shapes.write_obj(Path("lids/lid.obj"), points, faces[points[faces, 2].min(axis=1) > 7.9])
    assert run("lids -o {name}.json") == 0
    assert "open shell of 2 faces" in capsys.readouterr().out
    assert not load_part("lid.json").is_closed


def test_a_cloud_is_refused(capsys):
    shapes.write_obj(Path("cloud.obj"), workpieces.plate()[0])
    assert run("cloud.obj -o cloud.step") == 1
    assert "cloud.obj: A part needs a mesh with faces" in capsys.readouterr().err
    assert not Path("cloud.step").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-o out.dxf", "must end in one of"),
        ("-o out.step --fineness 2", "needs a mesh as the output"),
        ("-o out.step --control 8", "unrecognized arguments"),
        ("-o out.json --field heat", "unrecognized arguments"),
        ("-o plate.obj", "would overwrite"),
    ],
)
def test_what_makes_no_sense_is_refused(line, words, capsys):
    assert run(f"plate.obj {line}") == 2
    assert words in capsys.readouterr().err
