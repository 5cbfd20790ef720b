"""What the command says of its input, and the inputs that go through Blender's importers."""

import json
from pathlib import Path

import bpy
import looks
import numpy as np
import pytest
import scene
import shapes
from formats.drawings import read_splines, traced

from lspia_addon import FitError, Report, load_splines
from lspia_addon.blender.scene_files import read_scene_file
from lspia_addon.cli.main import main
from lspia_addon.cli.parser import make_parser
from lspia_addon.cli.plan import plan
from lspia_addon.cli.terminal import show_entry
from lspia_addon.geometry.mesh import Mesh

ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)


def lspia(line):
    return main(["fit", *line.split()])


@pytest.fixture
def ring():
    rows = [f"{n},{2 * np.cos(a):.5f},{np.sin(a):.5f},7\n" for n, a in enumerate(ANGLES)]
    Path("ring.csv").write_text("".join(["id,x,y,elevation\n", *rows, "40,nan,nan,nan\n"]))


def test_the_columns_and_the_skipped_rows_are_told_everywhere(ring, capsys):
    assert lspia("curve ring.csv -o a.json --report r.json") == 0
    said, entry = capsys.readouterr(), json.loads(Path("r.json").read_text())
    assert said.out.endswith("; from columns x, y, elevation\n")
    assert entry["columns"] == ["x", "y", "elevation"] and entry["points"] == 40
    (warning,) = json.loads(Path("a.json").read_text())["report"]["warnings"]
    assert "NaN" in warning and warning in said.err and entry["warnings"] == [warning]


def test_chosen_columns_to_dxf(ring, capsys):
    assert lspia("curve ring.csv -o a.dxf --columns y,2 --units cm") == 0
    assert capsys.readouterr().out.endswith("columns y, x with z = 0\n")
    (spline,) = read_splines("a.dxf")
    x, y, z = traced(spline, np.linspace(0, 1, 50)).T
    assert spline.closed and np.abs(np.hypot(x / 10, y / 20) - 1).max() < 0.01 and not z.any()
    assert lspia("curve ring.csv -o a.dxf --columns x,elevation,y --flat") == 0
    x, y, z = traced(read_splines("a.dxf")[0], np.linspace(0, 1, 50)).T
    assert np.abs(np.hypot(x / 2, y) - 1).max() < 0.01 and not z.any()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("curve ring.csv -o a.json --columns x", 2, "two or three columns"),
        ("curve ring.csv -o a.json --columns x,w", 1, "the names id, x, y, elevation"),
        ("curve ring.csv -o a.json --flat", 2, "needs a .dxf"),
        ("surface ring.csv -o a.dxf", 2, "must end in"),
        ("surface ring.csv -o a.json --columns id,elevation", 1, "from columns id, elevation"),
        ("surface scans/a.obj -o a.json --columns 1,2", 1, "no point list"),
        ("surface a.glb -o a.json --columns 1,2", 1, "no point list"),
        ("surface a.glb -o a.json", 1, "No such file"),
    ],
)
def test_refusals(ring, capsys, line, status, message):
    assert lspia(line) == status
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("left_out", [0, 1200])
def test_the_summary_counts_what_was_left_out(capsys, left_out):
    facts = {"kind": "curve", "layout": "open", "diagonal": 1, "iterations": 1}
    report = Report.of([], np.full(3, 0.5), None, **facts, left_out=left_out, rms_all=2.5)
    show_entry({"input": "a", "output": "b", "status": "done", **report.to_dict()})
    tail = "; 1,200 points left out, rms 2.5 with them" if left_out else ""
    assert capsys.readouterr().out.endswith(f"rms 0.5, max 0.5{tail}\n")


@pytest.mark.parametrize(("pattern", "copies"), [("{name}", []), ("{name}_{ext}", ["a.glb"])])
def test_a_folders_second_copy_of_a_scan_does_not_stop_the_batch(pattern, copies):
    for name in ("a.glb", "c.las"):
        Path("scans", name).touch()
    tasks = plan(make_parser().parse_args(["fit", "surface", "scans", "-o", f"{pattern}.json"]))
    assert [task.input.name for task in tasks] == [*copies, "a.obj", "b \u00e9.obj", "c.las"]


def export(name):
    """Two boxes that share a mesh, of which one is mirrored."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_cube_add(location=(0, 0, 5))
    bpy.ops.object.duplicate(linked=True)
    other = bpy.context.object
    other.name, other.location, other.scale = "Other", (10, 0, 0), (-1, 2, 3)
    exporters = {".glb": bpy.ops.export_scene.gltf, ".fbx": bpy.ops.export_scene.fbx}
    exporters.get(Path(name).suffix, bpy.ops.wm.usd_export)(filepath=str(Path(name).absolute()))
    return Path(name)


@pytest.mark.parametrize("name", ["a.glb", "a.fbx", "a.usdc"])
def test_scenes_go_through_blenders_importers(name, capfd):
    path = export(name)
    capfd.readouterr()
    scan = read_scene_file(path, None)
    assert (len(scan.points), len(scan.faces), scan.edges) == (16, 24, None)
    assert np.linalg.det(scan.points[scan.faces]).sum() / 6 == pytest.approx(8 + 48)
    assert Mesh(scan.points, scan.faces).twins.min() >= 0
    highest = (11, 6, 2) if name == "a.glb" else (11, 2, 6)  # glTF's own Y is up
    np.testing.assert_allclose(scan.points.max(axis=0), highest, atol=1e-5)
    assert read_scene_file(path, "Other").points[:, 0].min() == pytest.approx(9)
    with pytest.raises(FitError, match=r"--object one of: .*Other"):
        read_scene_file(path, "Third")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(
        FitError, match=f"^Cannot read {name}: [^\n]*(importer says|truncated)[^\n]*$"
    ):
        read_scene_file(path, None)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("count", "message"), [(3, None), (10**6, "1,000,000 items.*truncated")])
def test_a_gltf_cloud_and_one_that_claims_too_much(count, message):
    Path("a b.bin").write_bytes(np.eye(3, dtype="<f4").tobytes())
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 0}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": count, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 12 * count}],
        "buffers": [{"uri": "a%20b.bin", "byteLength": 12 * count}],
    }
    Path("a.gltf").write_text(json.dumps(document))
    if message:
        with pytest.raises(FitError, match=message):
            read_scene_file(Path("a.gltf"), None)
    else:
        np.testing.assert_array_equal(read_scene_file(Path("a.gltf"), None).points, np.eye(3))


def test_a_glb_keeps_its_place_and_its_colours():
    bpy.ops.wm.read_homefile(use_empty=True)
    points, faces = shapes.sheet(12, 12)
    for half in np.array_split(faces, 2):
        mesh = scene.add_mesh(points, half).data
        colours = mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
        colours.data.foreach_set("color", np.tile(np.float32([0, 1, 0, 1]), len(points)))
        mesh.color_attributes.active_color = colours
    path = str(Path("a.glb").absolute())
    bpy.ops.export_scene.gltf(filepath=path, export_yup=False, export_vertex_color="ACTIVE")
    assert lspia("surface a.glb -o a.json --control 8") == 0
    corners = load_splines("a.json")[0]([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert max(np.linalg.norm(points - own, axis=1).min() for own in corners) < 0.02
    assert lspia("surface a.glb -o a.blend --control 8 --bake --resolution 32") == 0
    assert np.abs(looks.colours(bpy.context.object)[1] - (0, 1, 0)).max() < 0.03
