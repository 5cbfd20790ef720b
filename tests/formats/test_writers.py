import json

import cad
import numpy as np
import pytest
import shapes
from scipy.interpolate import BSpline

from lspia_addon import FitError, fit_curve, fit_solid, fit_surface, load_splines
from lspia_addon.formats.atomic import replacing
from lspia_addon.formats.presets import load_preset
from lspia_addon.formats.scan import read_scan
from lspia_addon.formats.spline_json import write_json
from lspia_addon.formats.step import quoted, write_step
from lspia_addon.geometry.mesh import Mesh

ANGLES = np.arange(60) * np.pi / 30
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def test_json_is_a_standard_b_spline_and_loads_again(tmp_path):
    fit, params = fit_curve(CIRCLE, control=9), np.linspace(0, 1, 50)
    write_json(tmp_path / "a.json", fit)
    (entry,) = json.loads((tmp_path / "a.json").read_text())["splines"]
    standard = BSpline(entry["knots"][0], entry["control_points"], entry["degrees"][0])
    np.testing.assert_allclose(standard(params), fit.spline(params), atol=1e-12)
    np.testing.assert_array_equal(load_splines(tmp_path / "a.json")[0](params), fit.spline(params))


def test_version_1_files_open(tmp_path):
    """The stored forms are spelled out here, because files in these forms must always open."""
    spline = {
        "degrees": [1],
        "periodic": [False],
        "knots": [[0, 0, 1, 1]],
        "control_points": [[0, 0, 0], [2, 4, 6]],
    }
    (tmp_path / "a.json").write_text(
        json.dumps({"format": "lspia-splines", "version": 1, "splines": [spline]})
    )
    np.testing.assert_allclose(load_splines(tmp_path / "a.json")[0]([0.5]), [[1, 2, 3]])
    (tmp_path / "Mine.json").write_text(
        json.dumps({"format": "lspia-preset", "version": 1, "settings": {"surface": {"quads": 90}}})
    )
    assert load_preset(tmp_path, "Mine", "surface")["quads"] == 90
    with pytest.raises(FitError, match="not lspia-splines"):
        load_splines(tmp_path / "Mine.json")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(FitError, match="disk full"), replacing(tmp_path / "a") as partial:
        partial.write_text("half")
        raise OSError("disk full")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def exported(tmp_path, splines, millimetres=1.0, name="Part"):
    write_step(tmp_path / "a.step", [(name, splines)], millimetres)
    return cad.read_step(tmp_path / "a.step")


@pytest.mark.parametrize("shape", ["blob", "torus", "inside out", "solid"])
def test_closed_fits_are_valid_solids(tmp_path, shape):
    points, faces = shapes.torus() if shape == "torus" else shapes.blob()
    fit = (
        fit_solid(points, faces=faces)
        if shape == "solid"
        else fit_surface(points, faces[:, :: -1 if shape == "inside out" else 1], quads=200)
    )
    found = exported(tmp_path, fit.splines, 10)
    assert (found["solids"], found["valid"]) == (1, True)
    assert found["volume"] == pytest.approx(1000 * Mesh(points, faces).volume, rel=0.01)
    text = (tmp_path / "a.step").read_text()
    assert text.count("ORIENTED_EDGE") == 2 * text.count("EDGE_CURVE")


@pytest.mark.parametrize("shape", ["sheet", "tube", "adaptive"])
def test_open_fits_are_valid_shells(tmp_path, shape):
    points, faces = (
        shapes.tube(80)
        if shape == "tube"
        else shapes.sheet(60, 60, lambda x, y: 0.05 * np.exp(-200 * (x**2 + y**2)))
    )
    found = exported(
        tmp_path,
        fit_surface(
            points, faces, adaptive=shape == "adaptive", tolerance=1e-3 if shape == "tube" else 1e-4
        ).splines,
    )
    assert (found["solids"], found["valid"]) == (0, True)
    assert found["area"] == pytest.approx(Mesh(points, faces).areas.sum(), rel=0.01)


def test_curves_and_a_hostile_name(tmp_path):
    name = "a');\n#1=X('\\ \u00e9\U0001f600"
    found = exported(tmp_path, fit_curve(CIRCLE, control=12).splines, 25.4, name)
    assert found["length"] == pytest.approx(2 * np.pi * 25.4, rel=0.01)
    assert quoted(name) == (
        r"'a\X2\0027\X0\);\X2\000A\X0\#1=X(\X2\0027\X0\\X2\005C\X0\ "
        r"\X2\00E9\X0\\X4\0001F600\X0\'"
    )


def test_a_real_scan_with_handles_is_one_solid(data, tmp_path):
    scan = read_scan(data / "scans" / "genus_fertility.ply")
    found = exported(tmp_path, fit_surface(scan.points, scan.faces).splines)
    assert (found["solids"], found["valid"]) == (1, True)
    assert found["volume"] == pytest.approx(Mesh(scan.points, scan.faces).volume, rel=0.01)
