"""One patch with its holes kept: the trims, and the meshes and files that have them."""

import json
from dataclasses import replace
from pathlib import Path

import mesh_checks
import numpy as np
import pytest
import shapes
from cad import read_step

from lspia_addon import FitError, fit_surface, load_splines, save_step
from lspia_addon.cli.main import main
from lspia_addon.formats.spline_json import write_json
from lspia_addon.geometry.rings import is_new_hole

AROUND = np.linspace(0, 1, 200)


def area(points, faces):
    return np.linalg.norm(mesh_checks.area_vectors(points, faces), axis=1).sum()


def holes(points, faces):
    assert mesh_checks.open_edges(faces)
    return 1 - mesh_checks.euler(points, faces)


@pytest.fixture(scope="module")
def fit():
    return fit_surface(*shapes.pierced_sheet(), layout="patch", holes="keep", control=8)


def test_a_trim_runs_along_each_rim(fit):
    assert (fit.report.holes, fit.report.pieces, fit.report.warnings) == (2, 1, ())
    for trim, (centre, radius) in zip(fit.trims, shapes.PIERCINGS, strict=True):
        radii = np.linalg.norm(fit.spline(trim(AROUND))[:, :2] - centre, axis=1)
        assert trim.periodic == (True,)
        np.testing.assert_allclose(radii, radius, atol=0.01)  # a quarter of the scan's spacing


def test_step_has_one_face_with_a_loop_round_each_hole(fit, tmp_path):
    path = tmp_path / "sheet.step"
    save_step(path, fit.moved(np.diag([-2, 2, 2, 1])), units="cm")
    found = read_step(path)
    assert [found[key] for key in ("valid", "faces", "wires", "edges")] == [True, 1, 3, 6]
    assert found["area"] == pytest.approx(400 * area(*shapes.pierced_sheet()), rel=0.003)
    assert path.read_text().count("=PCURVE(") == 6
    with pytest.raises(FitError, match="unit is 'yards'"):
        save_step(path, fit, "yards")


@pytest.mark.parametrize("fineness", [0.1, 1])
def test_the_mesh_has_the_holes(fit, fineness):
    mesh = fit.mesh(fineness)
    assert holes(*mesh) == 2
    assert area(*mesh) == pytest.approx(area(*shapes.pierced_sheet()), rel=0.003 / fineness)
    assert mesh_checks.area_vectors(*mesh)[:, 2].min() > 0 and mesh.normals[..., 2].min() > 0.9
    mesh_checks.check_uv(mesh.uv, 256)


def test_the_holes_follow_moved_points(fit):
    points, faces = shapes.pierced_sheet()
    points = points + [0.3, 0, 0] * points[:, :1] ** 2
    assert area(*fit.follow(points).mesh()) == pytest.approx(area(points, faces), rel=0.003)


def test_ragged_holes_that_touch_each_other_and_the_outline(tmp_path):
    points, faces = shapes.sheet(10, 10)
    faces = faces[np.random.default_rng(6).random(len(faces)) > 0.08]
    fit = fit_surface(points, faces, layout="patch", holes="keep", control=4)
    save_step(tmp_path / "ragged.step", fit)
    found = read_step(tmp_path / "ragged.step")
    assert fit.report.holes >= 4 and not any("bridges" in own for own in fit.report.warnings)
    assert found["valid"] and found["wires"] - 1 == holes(*fit.mesh()) == fit.report.holes
    assert found["area"] == pytest.approx(area(*fit.mesh()), rel=0.003)


def test_a_rim_must_bound_a_hole_of_its_own():
    ring = np.array([[0.0, 0], [0, 1], [1.1, 1.2], [1, 0.1]])
    assert is_new_hole(ring, [ring + 2])
    assert not is_new_hole(ring[::-1], [])
    assert not is_new_hole(np.vstack([ring, [[0.5, 0.1], [0.6, 1.5], [0.4, -0.2]]]), [])
    for other in (ring + np.array([0.5, -0.4]), 0.2 * ring + 0.4, 3 * ring - 1):
        assert not is_new_hole(ring, [other])


def test_the_command_line_writes_the_holes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shapes.write_obj(Path("scan.obj"), *shapes.pierced_sheet())
    line = ["fit", "surface", "scan.obj", "--layout", "patch", "--holes", "keep", "--control", "4"]
    assert main([*line, "-o", "fit.step"]) == 0
    printed = capsys.readouterr()
    assert "16 control points, 2 holes" in printed.out and not printed.err
    assert read_step("fit.step")["wires"] == 3


def test_the_json_keeps_the_trims(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_json(Path("fit.json"), fit)
    assert json.loads(Path("fit.json").read_text())["version"] == 1  # which older readers take
    read = replace(
        fit, splines=load_splines("fit.json"), trims=load_splines("fit.json", trims=True)
    )
    assert area(*read.mesh()) == pytest.approx(area(*fit.mesh()))


def test_a_t_spline_says_that_it_bridges_holes():
    options = {"layout": "patch", "holes": "keep", "adaptive": True, "tolerance": 0.5}
    points, faces = shapes.sheet(6, 6, lambda x, y: 0 * x)
    fit = fit_surface(points, np.delete(faces, 12, axis=0), **options)
    assert not fit.trims and "A T-spline cannot keep holes" in fit.report.warnings[0]
