import json
import os
import pty
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import bpy
import cad
import judge
import numpy as np
import pytest
import scene
import shapes
from PIL import Image

from lspia_addon import load_splines
from lspia_addon.cli.main import main

COMMAND = [sys.executable, "-m", "lspia_addon.cli", "fit"]


def lspia(line, *more):
    return main(["fit", *line.split(), *more])


def report():
    return json.loads(Path("r.json").read_text())


def test_a_blend_holds_the_input_and_its_fit_in_the_files_own_coordinates():
    points, faces = shapes.sheet()
    points += (4e6, 5e6, 100)
    shapes.write_obj(Path("far.OBJ"), points, faces)
    assert (
        lspia("surface far.OBJ -o out/a.blend --control 10x8 --tolerance 0.1% --report r.json") == 0
    )
    assert (report()["control"], report()["status"]) == ([10, 8], "done")
    assert report()["tolerance"] == pytest.approx(0.001 * judge.diagonal(points))
    assert [path.name for path in Path("out").iterdir()] == ["a.blend"]
    bpy.ops.wm.open_mainfile(filepath=str(Path("out/a.blend").absolute()))
    assert {obj.name: obj.type for obj in bpy.data.objects} == {
        "far": "MESH",
        "far Surface": "SURFACE",
    }
    np.testing.assert_allclose(
        scene.evaluated(bpy.data.objects["far"])[0], points, atol=1e-6, rtol=0
    )
    assert (
        judge.compare(points, faces, scene.evaluated(bpy.data.objects["far Surface"]), 2000)["max"]
        < 0.1
    )


def test_a_blend_input_by_object_and_step_in_its_units():
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.unit_settings.scale_length = 0.01
    scene.add_mesh(*shapes.sheet(9, 9, lambda x, y: 0 * x), name="Plate").scale = (2, 3, 1)
    scene.add_mesh(shapes.wave(), name="Line").location = (0, 0, 7)
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("in.blend").absolute()))
    assert lspia("surface in.blend -o a.step --report r.json") == 1
    assert "Plate" in report()["error"]
    assert lspia("surface in.blend -o a.step --object Plate") == 0
    assert cad.read_step("a.step")["area"] == pytest.approx(600, rel=1e-3)
    assert lspia("curve in.blend -o a.json --object Line") == 0
    np.testing.assert_allclose(load_splines("a.json")[0]([0]), [[0, 0, 7]], atol=1e-6)


def test_solids_beyond_blenders_limit_go_to_json_only(capsys):
    shapes.write_obj(Path("ring.obj"), *shapes.torus())
    assert lspia("solid ring.obj -o a.blend --control 65x4x4") == 1
    assert "at most 64" in capsys.readouterr().err
    assert lspia("solid ring.obj -o a.json --control 65x4x4") == 0
    assert load_splines("a.json")[0].shape == (65, 4, 4)


def test_a_solids_bound_copy_works_without_the_addon():
    points, faces = shapes.blob(600)
    shapes.write_obj(Path("blob.obj"), points, faces)
    assert lspia("solid blob.obj -o a.blend --control 5") == 0
    bpy.ops.wm.open_mainfile(filepath=str(Path("a.blend").absolute()))
    assert not hasattr(bpy.types.Object, "lspia")
    bound = bpy.data.objects["blob Solid Bound"]
    np.testing.assert_allclose(scene.evaluated(bound)[0], points, atol=1e-5)
    bound.parent.data.points[12].co_deform.x += 1
    assert np.abs(scene.evaluated(bound)[0] - points).max() > 0.05


def test_sections_and_images():
    shapes.write_obj(Path("ball.obj"), *shapes.sphere())
    assert lspia("curve ball.obj -o a.json --sections 4 --axis y") == 0
    np.testing.assert_allclose(
        sorted(s.rows[0, 1] for s in load_splines("a.json")), (-0.75, -0.25, 0.25, 0.75), atol=0.01
    )
    y, x = np.mgrid[:40, :60]
    truth, hole = np.dstack([4 * x, 6 * y, 0 * x + 90]).astype("u1"), np.hypot(x - 30, y - 15) < 7
    Image.fromarray(np.where(hole[..., None], 0, truth).astype("u1")).save("in.png")
    Image.fromarray(255 * hole.astype("u1")).save("mask.png")
    assert lspia("image in.png --mask mask.png -o out.png") == 0
    assert np.abs(np.array(Image.open("out.png"))[..., :3] - truth.astype(int)).max() <= 2


def test_a_missed_tolerance_is_status_3():
    assert lspia("surface scans/a.obj -o a.json --control 4 --tolerance 1e-6 --report r.json") == 3
    assert Path("a.json").exists()
    assert report()["tolerance_met"] is False


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("surface gone.ply -o a.json", 1, "No such file"),
        ("surface nan.xyz -o a.json", 1, "NaN"),
        ("surface same.xyz -o a.blend", 1, "coincident"),
        ("surface scans/a.obj -o same.xyz/a.json", 1, "not a writable folder"),
        ("surface scans/a.obj -o /proc/a.json", 1, "Cannot write"),
        ("image same.xyz -o a.png", 1, "no pixels"),
        ("surface scans/a.obj -o a.fbx", 2, "must end in"),
        ("surface scans/a.obj -o a.json --control 4x4x4", 2, "like 16x16"),
        ("surface scans -o a.json", 2, "pattern"),
        ("surface scans/a.obj A.xyz -o {name}.json", 2, "would overwrite the output"),
        ("surface link.blend -o same.blend", 2, "would overwrite the input"),
        ("surface scans/a.obj -o a.json --report scans/a.obj", 2, "would overwrite the input"),
    ],
)
def test_an_error_is_one_sentence(capsys, line, status, message):
    Path("nan.xyz").write_text("0 0 0\n1 nan 0\n0 1 0\n")
    Path("same.xyz").write_text("1 1 1\n" * 9)
    Path("same.blend").write_text("scan")
    Path("link.blend").symlink_to("same.blend")
    before = sorted(Path().rglob("*"))
    assert lspia(line) == status
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said
    assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize(
    "flags", ["--tolerance much", "--control 0x4", "--jobs 0", "--smoothing nan"]
)
def test_bad_flags_are_usage_errors(flags):
    assert lspia(f"surface scans/a.obj -o a.json {flags}") == 2


def test_the_version_is_the_manifests(capsys):
    manifest = tomllib.loads((scene.ROOT / "blender_manifest.toml").read_text())
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"lspia {manifest['version']}\n"


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    run = subprocess.Popen([*COMMAND, "surface", "scans/a.obj", "-o", "a.json"], stderr=theirs)
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError, match="Input/output"):
        while True:
            shown += os.read(ours, 4096)
    assert run.wait() == 0
    assert b"[###" in shown
    assert b"Fitting, deviation" in shown


@pytest.mark.skipif(not shutil.which("parallel"), reason="needs GNU parallel")
def test_the_manuals_recipe_for_gnu_parallel(monkeypatch):
    (recipe,) = [
        line
        for line in (scene.ROOT / "docs/command-line.md").read_text().splitlines()
        if line.startswith("parallel ") and "--sshloginfile" not in line
    ]
    Path("lspia").write_text(f'#!/bin/sh\nexec {sys.executable} -m lspia_addon.cli "$@"\n')
    Path("lspia").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    subprocess.run(recipe, shell=True, check=True, stdin=subprocess.DEVNULL)
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "a.blend",
        "a.json",
        "b \u00e9.blend",
        "b \u00e9.json",
    ]
