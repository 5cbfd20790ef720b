import re

import cad
import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import Spline, fit_curve, fit_solid, fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.formats.step import write_step
from lspia_addon.formats.step.syntax import quoted
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.splines.basis import Basis

ANGLES = np.arange(60) * np.pi / 30
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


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


def flat(*corners):
    return Spline((Basis(2, 1), Basis(2, 1)), np.reshape(corners, (2, 2, 3)).astype(float))


def cube(side=1.0, start=0.0, flipped=(False,) * 6):
    """Six patches, which face outward but for those that are flipped."""
    corners = start + side * np.moveaxis(np.indices((2, 2, 2)), 0, -1)
    nets = [
        corners.take(end, axis)[:: 1 if (end + axis) % 2 else -1]
        for axis in range(3)
        for end in (0, 1)
    ]
    return [flat(net[:: -1 if turn else 1]) for net, turn in zip(nets, flipped, strict=True)]


@given(st.tuples(*[st.booleans()] * 6), st.permutations(range(6)), st.booleans())
def test_flipped_patches_give_consistent_edges(tmp_path_factory, flipped, order, closed):
    folder, sides = tmp_path_factory.mktemp("step"), cube(2, 5, flipped)
    found = exported(folder, [sides[index] for index in order[: 5 + closed]])
    assert (found["solids"], found["shells"], found["valid"]) == (closed, 1, True)
    assert cad.edge_directions(folder / "a.step") <= {(False, True), (False,), (True,)}
    if closed:
        assert found["volume"] == pytest.approx(8)
        turned = re.findall(r"ADVANCED_FACE.*\.F\.", (folder / "a.step").read_text())
        assert len(turned) == sum(flipped)


@pytest.mark.parametrize("case", ["three patches on an edge", "twisted strip"])
def test_an_edge_that_cannot_be_oriented_is_not_shared(tmp_path, case):
    rungs = [[(0, 0, 0), (0, 0, 1)], [(2, 0, 0), (2, 0, 1)], [(1, 2, 0.4), (1, 3, 0.6)]]
    if case == "twisted strip":
        patches = [flat(rungs[0], rungs[1]), flat(*rungs[1:]), flat(rungs[2], rungs[0][::-1])]
    else:
        patches = [
            flat(rungs[0], np.add(rungs[0], step)) for step in ((1, 0, 0), (0, 1, 0), (-1, 0, 0))
        ]
    found = exported(tmp_path, patches)
    assert (found["faces"], found["solids"], found["valid"]) == (3, 0, True)
    assert cad.edge_directions(tmp_path / "a.step") <= {(False, True), (False,), (True,)}


@pytest.mark.parametrize(
    ("cubes", "solids", "volume"),
    [
        ([(2, 1), (4, 0)], 1, 64 - 8),
        ([(6, 0), (1, 1), (2, 3)], 1, 216 - 1 - 8),  # two voids
        ([(6, 0), (2, 2), (4, 1)], 2, 216 - 64 + 8),  # a core, loose in the void
        ([(4, 0), (2, 3)], 2, 64 + 8),  # overlapping is not holding
    ],
)
@pytest.mark.parametrize("inward", [False, True])
def test_a_shell_inside_another_is_its_void(tmp_path, cubes, solids, volume, inward):
    found = exported(tmp_path, [p for own in cubes for p in cube(*own, (inward,) * 6)])
    assert (found["solids"], found["valid"]) == (solids, True)
    assert found["volume"] == pytest.approx(volume)


def test_a_ball_in_a_rings_hole_is_no_void(tmp_path):
    ring = fit_surface(*shapes.torus(), quads=100).splines
    assert exported(tmp_path, [*ring, *cube(0.4, -0.2)])["solids"] == 2


def test_a_fitted_hollow_ball(tmp_path):
    points, faces = shapes.sphere()
    both = np.vstack([points, 0.8 * points]), np.vstack([faces, faces[:, ::-1] + len(points)])
    found = exported(tmp_path, fit_surface(*both, quads=400).splines)
    assert (found["solids"], found["shells"], found["valid"]) == (1, 2, True)
    assert found["volume"] == pytest.approx(4 / 3 * np.pi * (1 - 0.8**3), rel=0.01)


def test_each_product_has_a_category(tmp_path):
    write_step(tmp_path / "a.step", [("One", cube()), ("Two", cube(1, 3))], 1)
    text = (tmp_path / "a.step").read_text()
    products = re.findall(r"(#\d+)=PRODUCT\(", text)
    assert len(products) == 2
    assert re.findall(r"PRODUCT_RELATED_PRODUCT_CATEGORY\('part',\$,\((#\d+)\)", text) == products
