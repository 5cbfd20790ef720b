"""Sections become one skin on the true shape, however they are written down."""

import cad
import judge
import numpy as np
import pytest
import sections
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sections import SHAPES, Measured, disguised, even, miss, round_

from lspia_addon import FitError, fit_surface
from lspia_addon.formats.step import write_step

CLOSE = 0.003  # of a section's size: what a cubic between these few sections can know


def lofted(points, named="loft", **options):
    fit = fit_surface(points, **options)
    assert (fit.report.layout, fit.report.pieces) == (named, 1)
    assert (fit.report.unsupported, fit.report.folded, fit.report.crossings) == (0, 0, 0)
    return fit


@pytest.mark.parametrize("name", SHAPES)
def test_sections_are_found_in_any_orientation_and_order(name):
    shape = SHAPES[name]
    for shuffle in (False, True):
        points, back = disguised(shape.points(), len(name), shuffle)
        fit = lofted(points.round(5), "patch" if name == "tall table" else "loft")  # it is even
        assert miss(shape, fit.spline, back) < CLOSE
        assert fit.report.warnings == ()
        assert fit.report.control_points < 200


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(8, 60), st.integers(2, 12), st.floats(0.2, 5), st.integers(0, 1000))
def test_any_rings_of_a_cone_give_that_cone(around, count, length, seed):
    def cone(u, v):
        return sections.cylinder(u, length * v) * sections.xyz(1 - v / 3, 1 - v / 3, 1)

    shape = Measured(cone, lambda j: round_(around, 0.31 * j), even(count), 20)
    points, back = disguised(shape.points(), seed)
    assert miss(shape, lofted(points, layout="loft").spline, back) < CLOSE


@pytest.mark.parametrize("seed", range(4))
def test_the_rings_of_a_bend_are_put_in_order(seed):
    points, back = disguised(SHAPES["elbow"].points(), seed)
    assert miss(SHAPES["elbow"], lofted(points).spline, back) < CLOSE


def test_a_rounded_table_keeps_its_even_plan():
    points, back = disguised(SHAPES["tall table"].points(), 0)
    plan = back(lofted(points.round(5), "patch").spline.grid([even(21)] * 2))[..., :2]
    for axis in (0, 1):
        assert np.linalg.norm(np.diff(plan, axis=axis), axis=-1) == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("name", ["uneven vase", "probe rows", "wing", "vessel"])
def test_noise_is_not_followed(name):
    shape = SHAPES[name]
    points = shape.points()
    noise = np.random.default_rng(0).normal(0, 5e-4 * shape.size, points.shape)
    fit = lofted(points + noise)
    assert miss(shape, fit.spline) < CLOSE
    assert fit.report.control_points < len(points) / 4


@pytest.mark.parametrize(
    "along",
    [even(61), round_(50), np.append(np.linspace(0.5, 0, 30), np.linspace(0.5, 1, 30)), even(21)],
    ids=["from the trailing edge", "that edge once", "upper then lower", "coarse"],
)
def test_a_trailing_edge_stays_sharp_and_closed(along):
    shape = Measured(sections.wing, lambda j: along, even(4), 1)
    spline = lofted(shape.points()).spline
    net = spline.control_points
    assert np.array_equal(net[0], net[-1])
    edge = spline.grid([np.zeros(1), even(2)])[0]
    assert (
        np.abs(np.sort(edge[:, 0]) - np.sort(sections.wing(np.zeros(2), even(2))[:, 0])).max()
        < 1e-3
    )
    assert miss(shape, spline) < CLOSE


def test_a_blunt_trailing_edge_in_no_order():
    shape = Measured(lambda u, v: sections.wing(0.02 + 0.96 * u, v), lambda j: even(61), even(4), 1)
    points, back = disguised(shape.points(), 3)
    assert miss(shape, lofted(points).spline, back) < CLOSE


def test_a_hull_given_side_by_side_and_its_stems():
    halves = [
        Measured(sections.hull, lambda j, u=u: u, even(11), 3)
        for u in (even(20) / 2, 1 - even(20) / 2)
    ]
    fit = lofted(np.vstack([half.points() for half in halves]))
    assert miss(SHAPES["hull"], fit.spline) < CLOSE


def test_a_few_offsets_of_unequal_stations():
    def boat(u, v):
        return sections.xyz(
            10 * v, (0.5 + np.sin(2.5 * v + 0.3)) * np.cos(np.pi * u), -np.sin(np.pi * u)
        )

    shape = Measured(boat, lambda j: even(7 + 2 * (j % 2)), even(6), 3)
    assert miss(shape, lofted(shape.points()).spline) < CLOSE


def test_profiles_round_an_axis_close():
    shape = Measured(lambda u, v: sections.vase(v, u), lambda j: even(80), round_(8), 20)
    fit = lofted(shape.points())
    assert fit.spline.periodic == (False, True)
    assert miss(SHAPES["uneven vase"], fit.spline) < CLOSE


def test_a_tip_is_one_point_and_a_ball_is_a_closed_mesh_that_faces_out():
    fit = lofted(SHAPES["ball"].points())
    assert np.ptp(fit.spline.control_points[:, [0, -1]], axis=0).max() == 0
    points, faces = fit.mesh()
    a, b, c = points[faces.T]
    assert np.einsum("ij,ij", np.cross(a, b), c) / 6 == pytest.approx(4 / 3 * np.pi, rel=0.01)
    assert len(points) - len(faces) / 2 == 2


def test_spikes_and_strays_are_left_out_and_counted():
    shape = SHAPES["scan lines"]
    points = shape.points()
    points[[70, 215, 330, 648], 2] += 8
    fit = lofted(np.vstack([points, [[33, 20, 40], [71, 5, -30], [1e5, 0, 0]]]))
    assert fit.report.left_out == fit.report.rejected == 7
    assert miss(shape, fit.spline) < CLOSE
    assert "7 points were left out" in fit.report.warnings[0]


def test_a_hole_in_the_lines_is_bridged():
    points = SHAPES["scan lines"].points()
    fit = lofted(points[np.hypot(points[:, 0] - 50, points[:, 1] - 30) > 15])
    assert miss(SHAPES["scan lines"], fit.spline) < CLOSE


def test_the_settings_apply():
    shape = SHAPES["uneven vase"]
    points = shape.points()
    assert lofted(points, tolerance=1e-3).report.tolerance_met
    assert lofted(points, degree=2).spline.degrees == (2, 2)
    plain = lofted(points)
    # A net stops growing at the skin's own error: the sag of a ring of 256 chords.
    assert lofted(points, detail=2).report.rms < 10 * (1 - np.cos(np.pi / 256)) < plain.report.rms
    assert lofted(points, smoothing=50).report.control == plain.report.control
    pinned = lofted(points, control=(12, 9), pins={(2, 3): plain.spline([[0.1, 0.3]])[0]}).spline
    assert pinned.control_points[2, 3] == pytest.approx(plain.spline([[0.1, 0.3]])[0])
    rows = lofted(points, symmetry="X").spline.rows
    assert np.sort(rows[:, 0]) == pytest.approx(np.sort(-rows[:, 0]), abs=1e-9)
    assert fit_surface(points, layout="tube").report.layout == "tube"


def test_a_network_on_rings_is_a_tube_and_no_stack_of_tyres():
    fit = fit_surface(SHAPES["rings"].points(), quads=40)
    x, y, _ = judge.tessellate(fit.splines)[0].T
    assert fit.report.layout == "network"
    assert np.abs(np.hypot(x, y) - 10).max() < 0.1


def test_a_fork_and_a_cloud_are_no_loft():
    turn = round_(40) * 2 * np.pi
    rings = [(0, z) for z in range(6)] + [
        (s * (z - 4) * 0.6, z) for z in range(6, 12) for s in (-1, 1)
    ]
    fork = np.vstack([sections.xyz(x + np.cos(turn), np.sin(turn), z) for x, z in rings])
    for points in (fork, sections.wave(*np.random.default_rng(0).random((2, 500)))):
        with pytest.raises(FitError, match="do not lie in sections"):
            fit_surface(points, layout="loft")


@pytest.mark.parametrize("name", ["blade", "duct", "chine hull", "ball", "ring"])
def test_a_loft_is_valid_in_cad(name, tmp_path):
    spline = lofted(SHAPES[name].points()).spline
    write_step(tmp_path / "loft.step", [(name, [spline])], 1.0)
    found, truth = cad.read_step(tmp_path / "loft.step"), SHAPES[name].truth()
    vectors = np.cross(truth[1:, 1:] - truth[:-1, :-1], truth[:-1, 1:] - truth[1:, :-1])
    assert found["valid"]
    assert found["solids"] == (name in ("ball", "ring"))
    assert found["area"] == pytest.approx(np.linalg.norm(vectors, axis=-1).sum() / 2, rel=0.005)


def through_chains(lines):
    """Each line is open, unless its last point repeats its first."""
    ends = np.cumsum([len(line) for line in lines])
    starts = np.delete(np.arange(ends[-1]), ends - 1)
    return lofted(np.vstack(lines), edges=np.column_stack([starts, starts + 1]), layout="loft")


def test_slices_in_pieces_are_joined():
    lines = SHAPES["scan lines"].sections()
    fit = through_chains([lines[4][:20], *lines[:4], lines[4][:25:-1], *lines[5:]])
    assert miss(SHAPES["scan lines"], fit.spline) < CLOSE


def test_small_loops_and_grazing_slices_are_left_out_but_a_fork_is_refused():
    rings = [sections.cylinder(even(41), v) for v in even(5)]
    bump, arc = rings[2] * (0.2, 0.2, 1) + (14, 0, 0), sections.cylinder(even(20) / 2, 1.1)
    fit = through_chains([*rings, bump, arc])
    assert miss(SHAPES["rings"], fit.spline) < CLOSE
    assert fit.report.left_out == len(bump) + len(arc)
    with pytest.raises(FitError, match="one at each level"):
        through_chains([*rings, np.add(rings[4], (25, 0, 0))])
