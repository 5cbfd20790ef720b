"""`Fit.follow`, `Fit.field` and `Fit.fields`."""

import pickle
from functools import cache

import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lspia_addon import FitError, fit_curve, fit_image, fit_solid, fit_surface
from lspia_addon.arrays import diagonal, norm
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.solids.inversion import invert
from lspia_addon.steps import drain
from lspia_addon.surfaces.network.detail import Follower


def holed_sheet():
    points, faces = shapes.sheet(30, 30)
    used, faces = np.unique(shapes.cut_disc(points, faces, points[465], 0.2), return_inverse=True)
    return points[used], faces.reshape(-1, 3)


def two_curves():
    turns = np.arange(80) * np.pi / 40
    ring = np.column_stack([np.cos(turns), np.sin(turns), 0.2 * np.sin(2 * turns) - 2])
    points = np.vstack([shapes.wave(100), ring])
    return points, np.vstack([shapes.chain(100), shapes.chain(80, 100, closed=True)])


def hollow_cube():
    params = np.random.default_rng(0).random((6000, 3))
    params = params[np.abs(params - 0.5).max(axis=1) > 0.4]
    return params + 0.1 * params[:, [1, 2, 0]] ** 2, params


@cache
def case(name):
    """The points and their fit."""
    if name == "curves":
        points, edges = two_curves()
        return points, fit_curve(points, edges, control=16)
    if name == "hollow":
        points, params = hollow_cube()
        return points, fit_solid(points, params=params, control=12)
    if name == "solid":
        points, _, tets = shapes.box(6, (1, 1.2, 1.5))
        return points, fit_solid(points, tets, control=6)
    mesh, options = {
        "patch": (shapes.disguised(*holed_sheet(), 1, 1e3), {"control": 16, "layout": "patch"}),
        "tube": (shapes.tube(24, 16), {"control": (10, 8)}),
        "network": (shapes.disguised(*shapes.blob(600), 2, 0.01), {"quads": 40}),
        "t-spline": (shapes.sheet(20, 20), {"adaptive": True, "tolerance": 0.002}),
    }[name]
    return mesh[0], fit_surface(*mesh, **options)


CASES = ["curves", "patch", "tube", "network", "t-spline", "solid", "hollow"]


def bend_of(points, amount=0.15):
    size, centre = diagonal(points), (points.min(axis=0) + points.max(axis=0)) / 2
    return lambda p: p + size * amount * np.sin(3 * (p - centre)[:, [1, 2, 0]] / size)


def samples(splines):
    rng = np.random.default_rng(0)
    return np.vstack([own(rng.random((3000 // len(splines), len(own.bases)))) for own in splines])


def nets(fit):
    """Every point that a fit has."""
    parts = [spline.rows for spline in fit.splines]
    parts += [fit.cage.points] if fit.cage else []
    parts += [fit.tspline.control_points] if fit.tspline else []
    parts += [fit.lattice.points.reshape(-1, 3), fit.lattice.origin] if fit.lattice else []
    return np.vstack(parts)


def rms(vectors):
    return np.sqrt(np.mean(norm(vectors) ** 2))


@pytest.mark.parametrize("name", CASES)
def test_a_bend_is_followed_between_the_points(name):
    points, fit = case(name)
    bend, size = bend_of(points), diagonal(points)
    followed = fit.follow(bend(points))
    assert [own.bases for own in followed.splines] == [own.bases for own in fit.splines]
    assert rms(samples(followed.splines) - bend(samples(fit.splines))) < 1e-3 * size
    assert np.array_equal(followed.params, fit.params)
    assert followed.report.rms < 1.5 * fit.report.rms + 2e-4 * size
    assert followed.report.diagonal == pytest.approx(diagonal(bend(points)))
    assert len(followed.mesh(0.3).points)
    if fit.tspline:
        assert followed.tspline.mesh is fit.tspline.mesh
        at = np.random.default_rng(0).random((200, 2))
        assert rms(followed.tspline(at) - bend(fit.tspline(at))) < 1e-3 * size
    if fit.lattice:
        before, after = (samples([own.lattice.as_spline()]) for own in (fit, followed))
        assert rms(after - bend(before)) < 3e-3 * size


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), noise=st.sampled_from([0, 1e-8]))
def test_an_affine_map_moves_the_whole_net(name, seed, noise):
    """The noise takes the motion past the shortcut for exact maps, and through the solver."""
    (points, fit), rng = case(name), np.random.default_rng(seed)
    size = diagonal(points)
    linear = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.uniform(0.9, 1.1, 3)
    shift = 5 * size * rng.normal(size=3)
    followed = fit.follow(points @ linear + shift + noise * size * rng.normal(size=points.shape))
    # A stretch opens a network's seams a little, and closing them moves its points.
    allowed = 1e-3 if fit.cage and noise else 1e-5
    assert norm(nets(followed) - (nets(fit) @ linear + shift)).max() < allowed * size


@pytest.mark.parametrize("name", CASES)
def test_unmoved_points_give_the_same_fit_also_after_a_long_way(name):
    points, fit = case(name)
    same = fit.follow(points)
    assert np.array_equal(nets(same), nets(fit))
    assert same.report.rms == pytest.approx(fit.report.rms, rel=0.02, abs=1e-9)
    moved = bend_of(points, 0.2)(points)
    later = pickle.loads(pickle.dumps(fit.follow(bend_of(points, 0.1)(points)))).follow(moved)
    assert norm(nets(later) - nets(fit.follow(moved))).max() < 2e-3 * diagonal(points)
    assert np.allclose(nets(later.follow(points)), nets(fit), atol=1e-9 * diagonal(points))


def test_a_followed_network_is_closed_and_smooth_and_its_cage_makes_it():
    points, fit = case("network")
    bend = bend_of(points, 0.25)
    followed = fit.follow(bend(points))
    assert (Mesh(*followed.mesh(0.5)).twins >= 0).all()
    assert np.array_equal(followed.cage.quads, fit.cage.quads)
    assert norm(followed.cage.points - bend(fit.cage.points)).max() < 0.02 * diagonal(points)
    follower = Follower(followed.cage, followed._detail)
    assert np.degrees(follower.kinks.angles(follower.unknowns(followed.cage.points))).max() < 0.1
    assert np.allclose(samples(follower.rough(followed.cage.points)), samples(followed.splines))


def test_inner_vertices_move_a_solid_whose_boundary_stays():
    points, fit = case("solid")
    moved = points.copy()
    moved[:, 0] += 0.1 * np.sin(np.pi * points / (1, 1.2, 1.5)).prod(axis=1)
    followed = fit.follow(moved)
    moves = followed.spline(fit.params) - fit.spline(fit.params)
    assert norm(moves - (moved - points)).max() < 0.003
    mirrored = fit.follow(points * (-1, 1, 1)).report
    assert mirrored.inverted == 1 and "inverted" in mirrored.warnings[-1]


def test_at_given_parameters_it_is_the_least_squares_spline():
    params = np.random.default_rng(0).random((900, 2))
    points = np.column_stack([params, shapes.hills(*params.T)])
    moved = bend_of(points, 0.3)(points)
    options = {"params": params, "control": 10, "smoothing": 0}
    direct, followed = fit_surface(moved, **options), fit_surface(points, **options).follow(moved)
    assert rms(samples(followed.splines) - samples(direct.splines)) < 5e-5


def test_a_local_move_leaves_the_rest_and_a_flat_sheet_can_rise():
    points, faces = shapes.sheet(30, 30, lambda x, y: 0 * x)
    fit, moved = fit_surface(points, faces, control=20, tolerance=1e-4), points.copy()
    moved[:, 2] = 0.1 * (1 - (norm(points - (0.2, 0.2, 0)) / 0.2) ** 2).clip(0) ** 3
    followed = fit.follow(moved)
    is_far = norm(fit.spline.rows - (0.2, 0.2, 0)) > 0.7
    assert norm(followed.spline.rows - fit.spline.rows)[is_far].max() < 1e-4
    assert norm(followed.spline(fit.params) - moved).max() < 0.005
    assert fit.report.tolerance_met and followed.report.tolerance_met is False


def test_what_the_fit_left_out_does_not_pull():
    points, faces = shapes.sheet(20, 20)
    points, weights = np.vstack([points, [[0.5, 0.5, 3]]]), np.ones(401)
    weights[210] = 0
    fit, moved = (
        fit_surface(points, faces, control=8, weights=weights),
        bend_of(points[:-1])(points),
    )
    clean = fit.follow(moved)
    moved[[210, 400]] += 50
    assert np.allclose(fit.follow(moved).spline.rows, clean.spline.rows)
    assert fit.follow(moved).report.max == pytest.approx(clean.report.max)


def test_a_straight_curve_turns_and_a_corner_stays_sharp():
    line = np.outer(np.linspace(0, 1, 30), [1, 0, 0])
    fit = fit_curve(line, control=6)
    assert np.allclose(fit.follow(line[:, [1, 0, 2]]).spline.rows, fit.spline.rows[:, [1, 0, 2]])
    points = np.vstack([line, line[1:, [1, 0, 2]] + (1, 0, 0)])
    fit, moved = fit_curve(points, corner_angle=40, control=14), bend_of(points, 0.05)(points)
    assert fit.follow(moved).report.max < 2e-3


@pytest.mark.parametrize("method", ["weighted", "uniform"])
def test_the_plain_methods_reach_the_same_net(method):
    points, fit = case("tube")
    moved = bend_of(points)(points)
    plain, fast = fit.follow(moved, method=method), fit.follow(moved)
    assert plain.report.iterations > fast.report.iterations
    assert norm(nets(plain) - nets(fast)).max() < 1e-3 * diagonal(points)


@pytest.mark.parametrize("name", CASES)
def test_fields_are_right_between_the_points(name):
    points, fit = case(name)
    size, centre = diagonal(points), points.mean(axis=0)

    def values(places):
        x, y, z = ((places - centre) / size).T
        return np.column_stack([300 + 20 * np.sin(3 * x + 2 * y), 1e-6 * z, 0 * x + 7])

    fields = fit.fields(values(points))
    assert [own.bases for own in fields] == [own.bases for own in fit.splines]
    misses = samples(fields) - values(samples(fit.splines))
    assert (
        np.sqrt(np.mean(misses**2, axis=0)) < 0.01 * np.ptp(values(points), axis=0) + 1e-9
    ).all()
    followed = fit.follow(bend_of(points)(points))
    assert np.allclose(samples(followed.fields(values(points))), samples(fields))


@settings(max_examples=5)
@given(seed=st.integers(0, 999))
def test_a_field_is_tame_where_there_is_no_data(seed):
    (points, fit), rng = case("patch"), np.random.default_rng(seed)
    values = np.where(fit.params[:, 0] < 0.4, rng.random(len(points)), np.nan)
    field = fit.field(values)
    beyond = field.grid([np.linspace(0.7, 1, 20), np.linspace(0, 1, 50)])
    assert beyond.shape == (20, 50, 1) and beyond.min() > -0.01 and beyond.max() < 1.01


def test_bad_input_names_its_cause():
    points, fit = case("tube")
    broken = points.copy()
    broken[3] = np.nan
    for call, words in (
        (lambda: fit.follow(points[:-1]), "the same points"),
        (lambda: fit.follow(broken), "NaN"),
        (lambda: fit.follow(0 * points), "coincident"),
        (lambda: fit.follow(points, method="quick"), "no method"),
        (lambda: fit.field(points[1:, 0]), "one for each"),
        (lambda: fit.field(np.full(len(points), np.nan)), "Every value is NaN"),
        (lambda: fit.field(np.full(len(points), np.inf)), "infinite"),
        (lambda: fit.field(["hot"] * len(points)), "array of numbers"),
        (lambda: case("curves")[1].field(np.ones(180)), "use fit.fields"),
        (lambda: fit_image(np.eye(12)).follow(points), "image"),
    ):
        with pytest.raises(FitError, match=words):
            call()


def test_the_bent_ball_joint(data):
    scan = read_scan(data / "tets" / "balljoint_derived.mesh")
    fit, bend = fit_solid(scan.points, scan.tets, control=12), bend_of(scan.points)
    between = scan.points[scan.tets[::40]].mean(axis=1)
    params, _ = drain(invert(fit.spline, between))
    followed = fit.follow(bend(scan.points))
    assert rms(followed.spline(params) - bend(between)) < 1e-3 * diagonal(scan.points)
    assert not followed.report.inverted


def test_a_followed_shape_is_measured_again():
    u, v = (own.ravel() for own in np.mgrid[-1:1:30j, 0:1:12j])
    fit = fit_surface(np.column_stack([u, v, 0 * u]), shapes.sheet(30, 12)[1], control=(14, 6))
    looped = fit.follow(np.column_stack([u**3 - 0.5 * u, v, 0.6 * u**2]))
    assert looped.report.crossings == 1 and "passes through itself" in looped.report.warnings[0]
    opened = looped.follow(np.column_stack([u, v, 0.6 * u**2])).report
    assert (opened.crossings, opened.folded, opened.unsupported, opened.warnings) == (0, 0, 0, ())


def test_a_followed_curve_keeps_the_fault_of_its_fit_at_the_new_scale():
    points = shapes.wave(80)
    fit = fit_curve(points, control=4)
    report = fit.follow(10 * points).report
    assert report.unsupported == pytest.approx(fit.report.unsupported) != 0
    assert report.overshoot == pytest.approx(10 * fit.report.overshoot)
    assert sum("swings away" in warning for warning in report.warnings) == 1
