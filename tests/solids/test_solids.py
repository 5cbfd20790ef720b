import grids
import judge
import numpy as np
import pytest
import shapes
from scipy.spatial import Delaunay, cKDTree

from lspia_addon import FitError, Spline, fit_solid
from lspia_addon.formats.scan import read_scan
from lspia_addon.solids.inversion import invert
from lspia_addon.solids.sides import outward_boundary
from lspia_addon.solids.tetrahedra import tet_faces, tets_of
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.spline import centres, grid_params
from lspia_addon.steps import drain


def inverted_share(solid, count=60):
    """By finite differences, at the centres of a grid. The report's has 60 cells a side."""
    axes = [
        [centres(count) + step * (i == axis) for i in range(3)]
        for axis in range(3)
        for step in (1e-6, -1e-6)
    ]
    values = [solid.grid(at) for at in axes]
    return np.mean(
        np.linalg.det(np.stack([values[i] - values[i + 1] for i in (0, 2, 4)], axis=-1)) <= 0
    )


def farthest_spike(fit, boundary_points):
    points = fit.lattice.points.reshape(-1, 3)
    outside = drain(invert(fit.spline, points))[1] > 1e-6
    return cKDTree(boundary_points).query(points[outside])[0].max() / judge.diagonal(
        boundary_points
    )


def test_a_rotated_box_is_found_exactly():
    points, _, tets = shapes.box(5, (1, 2, 3))
    moved, tets = shapes.disguised(points, tets, 3)
    tets[::3] = tets[::3, [1, 0, 2, 3]]  # inverted ones are ordinary, and so are unused vertices
    fit = fit_solid(np.vstack([moved, [[99, 99, 99]]]), tets, control=(7, 5, 6))
    assert fit.spline.shape == (7, 5, 6)
    assert fit.report.max < 0.005 * fit.report.diagonal
    assert fit.report.min_scaled_jacobian > 0.8
    corners = fit.spline.control_points[[0, -1, 0, 0], [0, 0, -1, 0], [0, 0, 0, -1]]
    np.testing.assert_allclose(
        np.linalg.norm(corners[1:] - corners[0], axis=1), (3, 1, 2), atol=0.03
    )
    np.testing.assert_allclose(fit.spline(fit.params[:-1]), moved, atol=0.02)


@pytest.mark.parametrize("inside_out", [False, True])
def test_a_closed_scan_with_a_hole_is_filled(inside_out):
    points, whole = shapes.blob()
    faces = shapes.cut_disc(points, whole, points[700], 0.3)
    fit = fit_solid(points, faces=faces[:, ::-1] if inside_out else faces)
    figures = judge.compare(points, whole, outward_boundary(fit.spline))
    assert (fit.report.layout, fit.report.inverted, inverted_share(fit.spline)) == ("ball", 0, 0)
    assert fit.report.control_points < 700
    assert figures["rms"] < 0.1
    assert figures["flipped"] == 0
    assert fit.report.lattice_rms < 0.001 * fit.report.diagonal
    assert farthest_spike(fit, points) < 0.1


def test_tetrahedra_are_recovered_from_their_triangles():
    points = np.random.default_rng(0).random((400, 3))
    tets = Delaunay(points).simplices
    middle = len(points)  # split one in four, so that its faces enclose more than one
    points = np.vstack([points, points[tets[0]].mean(axis=0)])
    tets = np.vstack([tets[1:], np.where(np.eye(4, dtype=bool), middle, tets[0])])
    found = tets_of(points, tet_faces(points, tets)[0])
    assert sorted(map(tuple, np.sort(found, axis=1))) == sorted(map(tuple, np.sort(tets, axis=1)))


def test_a_mesh_of_all_the_tetrahedras_triangles():
    points, _, tets = shapes.box(4)
    report = fit_solid(points, faces=tet_faces(points, tets)[0], control=5).report
    assert report.layout == "ball"
    assert report.max < 0.005


def test_marked_sides_are_kept():
    points, faces = shapes.sphere(3000)
    turned = shapes.Rotation.from_rotvec((0.3, 0.5, 0.2))
    centres_ = turned.apply(points[faces].mean(axis=1))
    axis = np.abs(centres_).argmax(axis=1)
    labels = np.array([5, 2, 9, 4, 7, 1])[2 * axis + (centres_[np.arange(len(axis)), axis] > 0)]
    solid = fit_solid(points, faces=faces, sides=labels, control=6).spline
    corners = turned.apply(solid(grid_params([np.array([0.0, 1.0])] * 3)))
    np.testing.assert_allclose(np.abs(corners), 3**-0.5, atol=0.12)
    assert inverted_share(solid) == 0
    with pytest.raises(FitError, match="exactly six"):
        fit_solid(points, faces=faces, sides=axis)
    with pytest.raises(FitError, match="as a cube's faces do"):
        fit_solid(points, faces=faces, sides=np.digitize(centres_[:, 0], [-0.6, -0.3, 0, 0.3, 0.6]))


def not_a_ball(name):
    points, faces, tets = shapes.box(2)
    if name == "parts":
        return np.vstack([points, points + 2]), {"faces": np.vstack([faces, faces + len(points)])}
    if name == "pinched":
        return np.vstack([points, points[1:] + 1]), {
            "tets": np.vstack([tets, tets + len(points) - 1])
        }
    points, faces = shapes.torus() if name == "handle" else shapes.sheet(9, 9, lambda x, y: 0 * x)
    return points, {"faces": faces}


@pytest.mark.parametrize("why", ["handle", "parts", "pinched", "sheet"])
def test_what_is_not_a_ball_gets_an_enclosing_box(why):
    points, cells = not_a_ball(why)
    fit = fit_solid(points, **cells)
    assert fit.report.layout == "box"
    assert why in fit.report.warnings[0]
    assert fit.report.min_scaled_jacobian == pytest.approx(1)
    np.testing.assert_allclose(fit.spline(fit.params), points, atol=1e-6)
    np.testing.assert_allclose(fit.lattice.points, fit.lattice.rest, atol=1e-6)


def test_a_singular_system_at_given_parameters():
    params = np.random.default_rng(0).random((3000, 3))
    params = params[np.linalg.norm(params - 0.5, axis=1) < 0.5]
    points = params + 0.1 * np.sin(3 * params[:, ::-1])
    fit = fit_solid(points, params=params, control=(9, 9, 9), smoothing=0)
    assert fit.report.empty_control_points > 0
    assert np.abs(fit.spline(params) - points).max() < 1e-4


def test_points_behind_a_skin_that_is_turned_over_get_their_parameters():
    bases = (Basis(30), Basis(30), Basis(30))
    layers = np.append([0, -1e-3], np.linspace(0.9, 1, 28))
    solid = Spline(
        bases, np.stack(np.meshgrid(*[bases[0].greville] * 2, layers, indexing="ij"), -1)
    )
    points = np.random.default_rng(0).uniform(0.02, 0.98, (200, 3))
    params, distances = drain(invert(solid, points))
    assert distances.max() < 1e-8 and np.allclose(solid(params), points)


def test_tolerance_and_symmetry():
    points, faces = shapes.blob(3000)
    fit = fit_solid(points, faces=faces, tolerance=0.004, symmetry="X")
    assert fit.report.tolerance_met
    for net in (fit.spline.rows, fit.lattice.points.reshape(-1, 3)):
        assert cKDTree(net).query(net * (-1, 1, 1))[0].max() < 1e-9


# The quality benchmark has more.
REAL = {
    "tets/balljoint_derived.mesh": ((30, 21, 33), 0.04),
    "scans/closed_moai.stl": (20, 0.1),
    "tets/liver2.msh": (20, 0.1),
}


@pytest.mark.parametrize("name", REAL)
def test_real_volumes(data, name):
    scan, (control, rms) = read_scan(data / name), REAL[name]
    fit = fit_solid(scan.points, scan.tets, faces=scan.faces, control=control)
    faces = scan.faces
    if faces is None:
        every, outer = tet_faces(scan.points, scan.tets)
        faces = every[outer]
    for solid in (fit.spline, fit.lattice.as_spline()):
        assert judge.compare(scan.points, faces, outward_boundary(solid))["rms"] <= rms
        assert inverted_share(solid) == 0
    assert farthest_spike(fit, scan.points[np.unique(faces)]) <= 0.1
    if scan.tets is not None:  # the inner vertices too
        misses = np.linalg.norm(fit.spline(fit.params) - scan.points, axis=1)
        assert misses[np.unique(scan.tets)].max() <= 1.5 * fit.report.max


@pytest.mark.parametrize(
    ("name", "rms", "folded"),
    [("scans/closed_stanford_bunny_holes.obj", 0.3, 30), ("tets/armadillo_4k.node", 0.6, 40)],
)
def test_the_default_lattice_is_upright_and_fair(data, name, rms, folded):
    points, faces = grids.closed_scan(data / name)
    fit = fit_solid(points, faces=faces)
    for solid in (fit.spline, fit.lattice.as_spline()):
        assert judge.compare(points, faces, outward_boundary(solid))["rms"] <= rms
        assert inverted_share(solid) == inverted_share(solid, 47) == 0
    assert grids.folded(fit.lattice.points) <= folded
    assert farthest_spike(fit, points[np.unique(faces)]) <= 0.1
