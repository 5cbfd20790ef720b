"""Meshes from the command line, read back by Blender's own importers."""

import os
import subprocess
import sys
from pathlib import Path

import bpy
import looks
import mesh_checks as checks
import numpy as np
import pytest
import scene
import shapes
from PIL import Image

from lspia_addon import fit_surface
from lspia_addon.cli.main import main
from lspia_addon.formats.mesh_files import write_mesh
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.tessellation import tessellate


def lspia(line):
    return main(["fit", *line.split()])


def imported(name):
    """In the file's own axes."""
    bpy.ops.wm.read_homefile(use_empty=True)
    path = Path(name).absolute()
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
    elif path.suffix == ".glb":
        bpy.ops.import_scene.gltf(filepath=str(path))
        bpy.context.object.rotation_mode, bpy.context.object.rotation_euler.x = "XYZ", -np.pi / 2
    else:
        importer = getattr(bpy.ops.wm, f"{path.suffix[1:]}_import")
        importer(filepath=str(path), forward_axis="Y", up_axis="Z")
    return bpy.context.object


def welded(points, faces):
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    return distinct, index.ravel()[faces]


@pytest.fixture(scope="module")
def network():
    return fit_surface(*shapes.blob(500), quads=60)


@pytest.mark.parametrize("ending", [".stl", ".obj", ".ply", ".glb"])
def test_a_written_mesh_is_watertight(network, ending):
    write_mesh(Path(f"a{ending}"), "Blob", tessellate(network.splines, 0.5))
    obj, expected = imported(f"a{ending}"), network.mesh(0.5)
    points, faces = scene.evaluated(obj)
    checks.check_solid(*(welded(points, faces) if ending == ".glb" else (points, faces)))
    np.testing.assert_allclose(points.min(axis=0), expected.points.min(axis=0), atol=1e-5)
    if ending in (".obj", ".glb"):
        assert checks.check_uv(looks.uv_triangles(obj)) == pytest.approx(
            checks.check_uv(expected.uv), rel=1e-4
        )


@pytest.mark.parametrize("ending", [".stl", ".obj", ".ply"])
def test_far_coordinates_keep_their_digits(network, ending):
    shift = np.eye(4)
    shift[:3, 3] = (4e6, 5e6, 100)
    write_mesh(Path(f"a{ending}"), "Blob", tessellate(network.moved(shift).splines, 0.3))
    found = read_scan(Path(f"a{ending}"))
    checks.check_solid(found.points, found.faces)
    assert np.abs(found.points.mean(axis=0) - shift[:3, 3]).max() < 0.5


def test_meshes_need_no_blender_and_baking_says_that_it_does():
    def run(flags):
        code = "import sys; sys.modules['bpy'] = None; import lspia_addon.cli.__main__"
        line = [sys.executable, "-c", code, "fit", "surface", "scans/a.obj", *flags.split()]
        return subprocess.run(line, capture_output=True, text=True, env=os.environ)

    assert run("-o a.glb").returncode == 0 and Path("a.glb").read_bytes()[:4] == b"glTF"
    assert "need Blender" in run("-o b.glb --bake").stderr


def test_fineness_and_curves():
    assert (
        lspia("surface scans/a.obj -o a.ply")
        == lspia("surface scans/a.obj -o b.ply --fineness 2")
        == 0
    )
    assert len(read_scan(Path("b.ply")).faces) == 4 * len(read_scan(Path("a.ply")).faces)
    shapes.write_obj(Path("wave.obj"), shapes.wave())
    for name in ("line.obj", "line.ply", "line.glb"):
        assert lspia(f"curve wave.obj -o {name}") == 0
        mesh = imported(name).data
        assert len(mesh.vertices) == len(mesh.edges) + 1 > 20


def write_textured(shift=0):
    points, faces = shapes.sheet(12, 12)
    v, u = (np.mgrid[:32, :32] + 0.5) / 32
    texture = looks.paint(np.dstack([u, v, shapes.hills(u, v)]))[::-1]
    Image.fromarray((255 * texture + 0.5).astype("u1")).save("in.png")
    Path("in.mtl").write_text("newmtl skin\nmap_Kd in.png\n")
    lines = ["mtllib in.mtl", *(f"v {x} {y} {z}" for x, y, z in points + shift), "usemtl skin"]
    lines += [f"vt {x} {y}" for x, y, _ in points]
    lines += ["f " + " ".join(f"{k}/{k}" for k in face + 1) for face in faces]
    Path("in.obj").write_text("\n".join(lines))
    return "in.obj"


def write_coloured():
    points, faces = shapes.blob(500)
    header = ["ply", "format ascii 1.0", f"element vertex {len(points)}"]
    header += [f"property float {axis}" for axis in "xyz"]
    header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    header += [f"element face {len(faces)}", "property list uchar int vertex_indices", "end_header"]
    rows = [[*p, *(255 * looks.paint(p) + 0.5).astype(int)] for p in points]
    rows += [[3, *face] for face in faces]
    Path("in.ply").write_text("\n".join(header + [" ".join(map(str, row)) for row in rows]) + "\n")
    return "in.ply --quads 60"


@pytest.mark.parametrize(
    ("scan", "output"),
    [("textured", "a.glb"), ("far", "a.blend"), ("coloured", "a.obj"), ("blend", "a.blend")],
)
def test_bake(scan, output):
    shift = (0, 2.0**22 * (scan == "far"), 0)
    given = write_textured(shift) if scan in ("textured", "far") else write_coloured()
    if scan == "blend":
        imported("in.ply")
        bpy.ops.wm.save_as_mainfile(filepath=str(Path("in.blend").absolute()))
        given = "in.blend --quads 60"
    assert lspia(f"surface {given} -o out/{output} --bake --resolution 128") == 0
    Path("in.png").unlink(missing_ok=True)
    Path("out").rename("moved")
    obj = imported(f"moved/{output}")
    assert looks.in_sight() == {obj.name}
    places, found = looks.colours(obj)
    assert np.abs(found - looks.paint(places - shift)).max() < 0.03
    assert looks.source_of(looks.shader_of(obj).inputs["Normal"]).type == "NORMAL_MAP"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o a.stl --bake", "holds textures"),
        ("-o a.step --bake", "holds textures"),
        ("-o a.glb --resolution 64", "add --bake"),
        ("-o a.glb --bake --resolution 5", "runs from 32"),
        ("-o a.obj --fineness 0", "runs from 0.1"),
        ("-o a.step --fineness 2", "needs a mesh"),
        ("-o scans/a.obj", "would overwrite the input"),
    ],
)
def test_usage_errors(capsys, flags, message):
    assert lspia(f"surface scans/a.obj {flags}") == 2
    assert message in capsys.readouterr().err
