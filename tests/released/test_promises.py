"""Programs written against a release keep working, and what it stored opens whole.

Each folder here is named for a released commit, which wrote its files through record.py.
"""

import json
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
import scene
import shapes
from released import interface

from lspia_addon import fit_solid, fit_surface, load_splines
from lspia_addon.cli.main import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
pytestmark = [
    pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name),
    pytest.mark.usefixtures("empty_scene"),
]


def offered(release):
    return json.loads((release / "interface.json").read_text())


def lost(then, now, path=""):
    """The entries of `then` that `now` lacks or has changed. New ones do no harm."""
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{path} was {then!r} and is {now!r}"]
    return [line for key in then for line in lost(then[key], now.get(key), f"{path}/{key}")]


@pytest.mark.parametrize("part", ["python", "blender", "flags"])
def test_the_interface_stands(release, part):
    assert lost(offered(release)[part], getattr(interface, part)()) == []


@pytest.mark.parametrize("line", interface.COMMAND_LINES)
def test_flags_keep_their_meaning(release, line, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(scene.ROOT))
    then = offered(release)["command lines"][line]
    assert lost(then, interface.stored_settings(line, tmp_path)) == []


def test_the_parts_of_a_fit_keep_their_names(release):
    cage = fit_surface(*shapes.sphere(200), quads=30).cage
    assert (cage.points.shape[1], cage.quads.shape[1], cage.creases.shape) == (3, 4, (0, 2))
    tspline = fit_surface(*shapes.sheet(12, 12), adaptive=True, tolerance=0.01).tspline
    assert tspline.knots.shape == (len(tspline.control_points), 2, 5)
    assert tspline([[0.5, 0.5]]).shape == (1, 3)
    points, _, tets = shapes.box(2)
    lattice = fit_solid(points, tets, control=4).lattice
    assert (lattice.points.shape, lattice.origin.shape, lattice.edges.shape) == (
        (4, 4, 4, 3),
        (3,),
        (3, 3),
    )


@pytest.mark.parametrize(
    "name",
    [
        "Sheet Surface",
        "Sheet Surface.001",
        "Line Curve",
        "Ball Surface",
        "Ball Sections",
        "Box Solid",
    ],
)
def test_a_stored_fit_opens_and_refits_to_the_same_place(release, name):
    bpy.ops.wm.open_mainfile(filepath=str(release / "fits.blend"), load_ui=False)
    fit = scene.select(bpy.data.objects[name])
    stored, report = json.loads(fit["lspia_fit"]["settings"]), fit.lspia.report
    for key, value in stored.items():
        found = getattr(fit.lspia.settings, key)
        assert (list(found) if isinstance(value, list) else found) == pytest.approx(value), key
    shown = scene.child(fit, "Bound") if fit.type == "LATTICE" else fit
    before, objects = scene.evaluated(shown)[0], set(bpy.data.objects.keys())

    assert bpy.ops.lspia.refit() == {"FINISHED"}
    assert set(bpy.data.objects.keys()) == objects - {f"{name} Deviation"}
    fresh, after = fit.lspia.report, scene.evaluated(shown)[0]
    assert set(fresh) >= set(report)
    assert [fresh[key] for key in ("kind", "layout", "points")] == [
        report[key] for key in ("kind", "layout", "points")
    ]
    assert fresh["rms"] < 2 * report["rms"] + 1e-4 * report["diagonal"]
    for corner in (np.min, np.max):
        np.testing.assert_allclose(corner(after, 0), corner(before, 0), atol=0.02)


def test_work_on_a_stored_fit_is_carried_over(release):
    bpy.ops.wm.open_mainfile(filepath=str(release / "fits.blend"), load_ui=False)
    aside = scene.select(bpy.data.objects["Sheet Surface"])
    rms = aside.lspia.report["rms"]
    bpy.ops.lspia.measure()
    assert aside.lspia.report["rms"] == pytest.approx(rms, rel=0.01)

    lattice = scene.select(bpy.data.objects["Box Solid"])
    lattice.shape_key_add(name="Basis")
    key, bound = lattice.shape_key_add(name="Lift"), scene.child(lattice, "Bound")
    for point in key.data:
        point.co.z += 1
    key.value, lattice.location.x = 1, 5
    bound.data.uv_layers.new(name="Mine")
    before = scene.evaluated(bound)[0]
    bpy.ops.lspia.more_detail()
    np.testing.assert_allclose(scene.evaluated(bound)[0], before, atol=1e-3)
    assert bound.data.uv_layers.keys() == ["Mine"]


def test_the_sidebars_stored_settings_and_a_stored_preset(release):
    def chosen():
        panel = bpy.context.scene.lspia
        surface = tuple(panel.surface.control), panel.surface.layout_type
        return *surface, panel.curve.method, panel.solid.smoothness, panel.sections.axis

    expected = ((7, 6), "PATCH", "UNIFORM", 3, "Y")
    folder = Path(bpy.utils.user_resource("CONFIG"), "lspia_presets")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(release / "preset.json", folder / "Stored.json")
    bpy.ops.lspia.apply_preset(name="Stored")
    bpy.ops.lspia.remove_preset(name="Stored")
    assert chosen() == expected
    bpy.ops.wm.open_mainfile(filepath=str(release / "fits.blend"), load_ui=False)
    assert (chosen(), bpy.context.scene.lspia.kind) == (expected, "solid")


def test_stored_splines_open_and_new_ones_have_all_their_fields(release, tmp_path):
    values = offered(release)["spline values"]
    (spline,) = load_splines(release / "splines.json")
    np.testing.assert_allclose(spline(values["params"]), values["points"], atol=1e-12)
    shapes.write_obj(tmp_path / "tube.obj", *shapes.tube(16, 8))
    paths = [str(tmp_path / "tube.obj"), "-o", str(tmp_path / "splines.json")]
    assert main(["fit", "surface", "--control", "6x4", *paths]) == 0
    then, now = (
        json.loads((folder / "splines.json").read_text()) for folder in (release, tmp_path)
    )
    assert set(now) >= set(then)
    assert set(now["report"]) >= set(then["report"])
    assert set(now["splines"][0]) >= set(then["splines"][0])
    assert np.abs(load_splines(tmp_path / "splines.json")[0].rows - spline.rows).max() < 0.05
