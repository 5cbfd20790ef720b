"""The report notices what the distances from the points cannot."""

import numpy as np
import pytest
import sections
import shapes
from sections import even, xyz

from lspia_addon import fit_surface
from lspia_addon.fitting import support
from lspia_addon.fitting.shape import Inspector, surface_shape
from lspia_addon.fitting.target import Target
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.spline import Spline
from lspia_addon.steps import drain
from lspia_addon.surfaces.patch.ironing import ironed

U, V = np.mgrid[:40, :40].reshape(2, -1) / 39
EXACT = np.zeros(1)


def mesh_support(*grids):
    index = np.arange(1600).reshape(40, 40)
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    faces = quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    mesh = Mesh(np.vstack(grids), np.vstack([faces + 1600 * i for i in range(len(grids))]))
    target = Target(mesh, np.ones(len(mesh.points)), mesh.points, np.arange(len(mesh.points)))
    return drain(support.of_target(target, len(mesh.points)))


def patch(formula, count=20):
    basis = Basis(count)
    return Spline((basis, basis), formula(basis.greville[:, None], basis.greville))


def flat(u, v):
    return xyz(u, v, 0)


def shape_of(splines, own):
    return drain(surface_shape(splines, own, EXACT))


@pytest.mark.parametrize("is_cloud", [False, True])
def test_an_overhang_is_measured_beyond_the_spacing(is_cloud):
    own = drain(support.of_points(flat(U, V))) if is_cloud else mesh_support(flat(U, V))
    assert shape_of([patch(flat)], own).is_sound
    shape = shape_of([patch(lambda u, v: flat(1.5 * u, v))], own)
    assert shape.overshoot == pytest.approx(0.5, abs=0.07)
    assert shape.unsupported == pytest.approx(1 / 3, abs=0.05)
    assert "where there are no points" in shape.warnings("try")[0]


def test_a_fold_that_lies_on_the_scan_is_measured_and_ironed_out():
    own, folded = mesh_support(flat(U, V)), patch(flat)
    folded.control_points[9, 8:12, 0] += 0.2
    shape = shape_of([folded], own)
    du = folded.grid([even(400)] * 2, (1, 0))[..., 0]
    assert shape.folded == pytest.approx(-du[du < 0].sum() / abs(du).sum(), rel=0.2)
    assert shape.unsupported == 0
    assert shape_of([drain(ironed(folded, Inspector(own), None))], own).is_sound


def test_a_second_look_after_a_local_change_finds_what_a_first_would():
    own, plain, folded = mesh_support(flat(U, V)), patch(flat), patch(flat)
    folded.control_points[9, 8:12] += (0.2, 0, 0.02)
    inspector = Inspector(own)
    for spline in (plain, folded, plain):
        assert drain(inspector.faults([spline])).shape(EXACT) == shape_of([spline], own)
    assert not shape_of([folded], own).is_sound


def test_a_crossing_counts_unless_the_scan_has_it_too():
    def wall(u, v):
        return xyz(0.503, 0.2 + 0.6 * u, 0.4 * v - 0.21)

    def leaning(u, v):
        return wall(u, v) + np.array([0, 0, 0.22])

    both = [patch(flat), patch(wall)]
    assert shape_of(both, mesh_support(flat(U, V), leaning(U, V))).crossings == 1
    assert shape_of(both, mesh_support(flat(U, V), wall(U, V))).crossings == 0
    assert shape_of([patch(flat), patch(leaning)], mesh_support(flat(U, V))).crossings == 0


def test_given_parameters_that_leave_half_the_patch_bare_warn():
    report = fit_surface(flat(U, V), params=np.column_stack([U / 2, V]), control=6).report
    assert report.rms < 1e-6
    assert report.unsupported > 0.3
    assert "check the parameters" in report.warnings[0]


def test_lines_that_stand_apart_are_no_overhang():
    params = np.column_stack([np.tile(even(100), 8), np.repeat(even(8), 100)])
    assert fit_surface(sections.wave(*params.T), params=params, control=7).report.warnings == ()


def test_crumbs_are_counted_with_their_distance():
    points, faces = shapes.sheet()
    crumb = points[:1] + np.array([[0, 0, 1], [0.001, 0, 1], [0, 0.001, 1]])
    all_points = np.vstack([points, crumb])
    all_faces = [*faces.tolist(), (len(points) + np.arange(3)).tolist()]
    fit = fit_surface(all_points, all_faces, control=10)
    distances = np.linalg.norm(fit.spline(fit.params) - all_points, axis=1)
    assert fit.report.left_out == 3
    assert fit.report.rms_all == pytest.approx(np.sqrt(np.mean(distances**2)), rel=1e-3)
    assert fit.report.max_all == pytest.approx(distances.max(), rel=1e-3)
    assert "3 points were left out as small separate parts" in fit.report.warnings[0]


@pytest.mark.parametrize("noise", [0, 0.02])
def test_noise_is_blamed_only_where_there_is_some(noise):
    random = np.random.default_rng(0)
    points = sections.wave(*random.random((2, 1000))) + random.normal(0, noise, (1000, 3))
    report = fit_surface(points, tolerance=1e-7, control=12).report
    assert not report.tolerance_met
    blamed = [own for own in report.warnings if "noise" in own]
    assert len(blamed) == bool(noise)
    assert all("about 0.01" in own or "about 0.02" in own for own in blamed)
