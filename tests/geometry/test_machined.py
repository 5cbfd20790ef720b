"""Fit Surface suggests Part for a scan that looks like one."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapes
import trimesh
import workpieces

from lspia_addon.cli.main import main
from lspia_addon.geometry.machined import looks_machined
from lspia_addon.geometry.mesh import Mesh


def test_an_export_and_its_noisy_scan_in_any_pose():
    points, faces = workpieces.plate()
    dense, small = trimesh.remesh.subdivide_to_size(points, faces, 3)
    welded = trimesh.Trimesh(dense, small)
    noisy = welded.vertices + np.random.default_rng(0).normal(0, 0.01, welded.vertices.shape)
    for mesh in ((points, faces), (noisy, np.array(welded.faces))):
        assert looks_machined(Mesh(*shapes.disguised(*mesh, seed=1)[:2]))


def test_not_a_plane_a_hill_on_a_plain_a_tube_or_a_coarse_blob():
    plane = shapes.sheet(height=lambda x, y: 0 * x)
    hill = shapes.sheet(height=lambda x, y: 0.3 * np.exp(-60 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)))
    for mesh in (plane, hill, shapes.sheet(), shapes.tube(), shapes.torus(), shapes.blob(30)):
        assert not looks_machined(Mesh(*mesh))


@pytest.mark.parametrize(
    ("name", "is_part"),
    [
        ("scans/closed_fandisk.obj", True),
        ("things/toy_brick.obj", True),
        ("scans/closed_moai.stl", False),
        ("scans/open_max_face.obj", False),
        ("things/human.obj", False),
    ],
)
def test_real_scans(data, name, is_part):
    mesh = trimesh.load(data / name, force="mesh")
    mesh.merge_vertices(merge_tex=True, merge_norm=True)
    assert looks_machined(Mesh(np.array(mesh.vertices), np.array(mesh.faces))) == is_part


def test_the_suggestion_is_no_warning(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    points, faces = shapes.sheet(21, 11)
    x, y, _ = points.T
    bracket = np.column_stack([np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)])
    shapes.write_obj(Path("bracket.obj"), bracket, faces)
    line = "fit surface bracket.obj -o fit.json --control 4x4 --report report.json"
    assert main(line.split()) == 0
    printed, report = capsys.readouterr(), json.loads(Path("report.json").read_text())
    assert (report["suggested_kind"], report["warnings"], printed.err) == ("part", [], "")
    assert "`lspia fit part`" in printed.out
