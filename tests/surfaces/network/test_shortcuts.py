"""What saves a network's time gives what the long way gives."""

from dataclasses import fields, replace

import numpy as np
import pytest
import shapes
from refits import remembering, spy
from scipy.spatial import cKDTree

from lspia_addon import fit_surface
from lspia_addon.arrays import norm, unit
from lspia_addon.fitting.least_squares import Pulls, sampled_system
from lspia_addon.fitting.target import Scatter
from lspia_addon.geometry.cage import Cage
from lspia_addon.solver.iterations import iterate
from lspia_addon.splines.fairing import fairing_matrix
from lspia_addon.steps import drain
from lspia_addon.surfaces import pairs, sampled_surface
from lspia_addon.surfaces.fit import surface_steps
from lspia_addon.surfaces.network import cage_search, kinks
from lspia_addon.surfaces.network import fit as network_fit
from lspia_addon.surfaces.network.patches import network_over
from lspia_addon.surfaces.network.quads import remesh


def rough_cube(levels=3):
    corners = np.indices((2, 2, 2), float).reshape(3, -1).T
    quads = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    cage = Cage.of_quads(corners, np.array(quads))
    for _ in range(levels):
        cage = cage.subdivided()[0]
    noise = np.random.default_rng(0).normal(0, 0.005, cage.points.shape)
    return replace(cage, points=cage.points + noise)


@pytest.mark.parametrize("change", ["none", "hole", "crease", "guide", "flipped face", "pin"])
def test_stencils_sample_the_surface_that_subdivision_gives(change):
    cage = rough_cube()
    marks, quads = np.isin(cage.edge_of, cage.edge_of[40:43]), cage.quads.copy()
    quads[10] = quads[10, ::-1]
    cage = {
        "none": cage,
        "hole": cage.subset(np.arange(len(quads)) // 4 != 2),
        "crease": replace(cage, creased=marks),
        "guide": replace(cage, guided=marks),
        "flipped face": Cage.of_quads(cage.points, quads),
        "pin": replace(cage, pinned=cage.quads[10, :1]),
    }[change]
    fast = sampled_surface.sampled_limit_surface(cage)
    slow = sampled_surface._by_subdivision(cage, np.ones(len(cage.sizes), bool))
    for name in (own.name for own in fields(fast)):
        assert abs(getattr(fast, name) - getattr(slow, name)).sum() < 1e-10, name


def test_a_network_bends_as_its_patches_do():
    network = network_over(rough_cube(1).subset(np.arange(24) > 0))[0]
    rows = np.random.default_rng(0).normal(size=(network.controls.shape[1], 3))
    energies = [
        np.vdot(own.rows, fairing_matrix(own.bases) @ own.rows) for own in network.splines(rows)
    ]
    assert np.vdot(rows, network.bending() @ rows) == pytest.approx(sum(energies))


def test_kept_pairs_stay_near_those_of_a_new_search(monkeypatch):
    rng, asked, reach = np.random.default_rng(0), spy(monkeypatch, pairs, "nearest"), 0.1
    points, places = unit(rng.normal(size=(3000, 3))), unit(rng.normal(size=(1000, 3)))
    kept = pairs.Pairs(Scatter(points, points, *np.ones((3, len(points)))), reach, len(places))
    for shift in (0, 0.2, *[0.004] * 20):
        places = unit(places + np.array([shift, 0, 0]))
        drain(kept.renew(places, places))
        assert norm(kept.drift(places)).max() <= pairs.STALE * reach
        further = norm(points[kept.point] - places) - cKDTree(points).query(places)[0]
        assert further.max() <= 2 * pairs.STALE * reach and np.median(further) < 0.02 * reach
        further = norm(places[kept.place] - points) - cKDTree(places).query(points)[0]
        assert np.quantile(further, 0.99) < 2 * pairs.STALE * reach
    assert sum(len(own[1]) for own in asked) < 6 * (len(points) + len(places))


def test_a_large_cage_is_fitted_once_and_as_closely_as_with_new_pairs(monkeypatch):
    points, faces = shapes.blob(6000)
    points = points * (1 + 0.03 * np.sin(12 * points[:, :1]) * np.cos(9 * points[:, 1:2]))
    tried = spy(monkeypatch, cage_search.CageSearch, "_tried")
    kept = fit_surface(points, faces, quads=1600).report
    assert len(tried) == 1 and not kept.warnings
    monkeypatch.setattr(pairs, "STALE", 0)
    assert kept.rms < 1.02 * fit_surface(points, faces, quads=1600).report.rms


def test_a_large_cage_that_misses_gets_another_try(monkeypatch):
    tried = spy(monkeypatch, cage_search.CageSearch, "_tried")
    monkeypatch.setattr(cage_search, "LARGE", 100)
    monkeypatch.setattr(cage_search, "CLOSE_ENOUGH", 0)
    monkeypatch.setattr("lspia_addon.surfaces.network.cage_layout.tries_for", lambda *_: 3)
    fit_surface(*shapes.blob(600), quads=150)
    assert len(tried) > 1


def test_gliding_reaches_the_same_answer_in_fewer_steps():
    rng, cage = np.random.default_rng(0), rough_cube(2)
    surface = sampled_surface.sampled_limit_surface(cage)
    places, normals = surface.places @ cage.points, surface.normals_and_areas(cage.points)[0]
    goals, ones = places + rng.normal(0, 0.01, places.shape), np.ones(len(places))
    pulls = Pulls(places, goals, ones, normals, 0.01 * ones)
    systems = [sampled_system(surface.places, pulls, glides) for glides in (False, True)]
    np.testing.assert_allclose(
        systems[0].apply(cage.points), surface.places.T @ pulls.apply(places)
    )
    plain, gliding = (drain(iterate(own, cage.points, tolerance=1e-8)) for own in systems)
    np.testing.assert_allclose(gliding.control_points, plain.control_points, atol=1e-6)
    assert gliding.iterations < 0.6 * plain.iterations


def test_a_closing_step_that_overturns_a_seam_is_taken_back(monkeypatch):
    network = network_over(rough_cube(2))[0]
    seams, step, steps = kinks.Kinks.of(network), kinks.Kinks._step, []
    start = network.unknowns(network.cage.points)

    def first_overshoots(self, unknowns, damping):
        steps.append(step(self, unknowns, damping))
        if len(steps) == 1:
            steps[0][np.abs(steps[0]).sum(axis=1).argmax()] += 1
        return steps[-1]

    monkeypatch.setattr(kinks.Kinks, "_step", first_overshoots)
    closed = drain(seams.closed(start))
    assert seams.angles(closed).max() <= kinks.FAIR_KINK
    assert np.abs(closed - start).max() < 0.02


def test_a_closing_step_that_always_overshoots_still_closes_the_seam(monkeypatch):
    network = network_over(rough_cube(2))[0]
    seams, step = kinks.Kinks.of(network), kinks.Kinks._step
    start = network.unknowns(network.cage.points)
    monkeypatch.setattr(kinks.Kinks, "_step", lambda *args: 3 * step(*args))
    monkeypatch.setattr(kinks, "OVERTURN", kinks.FAIR_KINK / 2)
    assert seams.angles(start).max() > 10 * kinks.FAIR_KINK
    assert seams.angles(drain(seams.closed(start))).max() < seams.angles(start).max() / 5


def test_a_last_cage_with_too_many_patches_is_not_fitted(monkeypatch):
    points, faces = shapes.blob(600)
    cage, tried = remesh.QuadRemesher.cage, spy(monkeypatch, cage_search.CageSearch, "_tried")
    monkeypatch.setattr("lspia_addon.surfaces.network.cage_layout.tries_for", lambda *_: 2)
    monkeypatch.setattr(cage_search, "AMPLE", 0)
    rivals = []

    def then_many_patches(self, reaches, compares, rival):
        rivals.append(rival)
        if len(rivals) > 1:
            monkeypatch.setattr(cage_search, "rectangles", lambda _: range(1000))
        return cage(self, reaches, compares)

    monkeypatch.setattr(remesh.QuadRemesher, "cage", then_many_patches)
    pieces = fit_surface(points, faces, quads=150).report.pieces
    assert len(tried) == 1
    assert rivals[0] == np.inf and pieces <= rivals[1] < 2 * pieces


@pytest.mark.parametrize("detail", [0.8, 1.4])
def test_a_refit_resizes_its_cage_unless_that_is_worse(monkeypatch, detail):
    points, faces = shapes.torus(60, 30)
    points[:, 2] += 0.1 * np.sin(4 * points[:, 0])

    def fit(memory, **settings):
        return remembering(surface_steps, memory, points, faces, **settings)

    memory, fresh = fit({})[1], fit({}, detail=detail)[0].report
    searches = spy(monkeypatch, cage_search, "proxy_for")
    again = fit(memory, detail=detail)[0].report
    assert not searches and not again.warnings
    assert again.rms < 1.2 * fresh.rms and again.control_points < 1.2 * fresh.control_points
    monkeypatch.setattr(cage_search, "RESIZING_COST", 0)
    assert fit(memory, detail=detail)[0].report.rms == pytest.approx(fresh.rms) and searches


def test_a_refit_to_a_tighter_tolerance_skips_the_cages_that_missed_it(monkeypatch):
    points, faces = shapes.torus(90, 40)
    points[:, 2] += 0.05 * np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])
    monkeypatch.setattr(network_fit, "FIRST_TOLERANCE_QUADS", 80)
    fitted = spy(monkeypatch, network_fit.NetworkFit, "_fit_cage")

    def fit(memory, **settings):
        fitted.clear()
        result, memory = remembering(surface_steps, memory, points, faces, **settings)
        assert result.report.tolerance_met
        return [len(own[1].cage.sizes) for own in fitted], memory

    first, memory = fit({}, tolerance=0.004)
    assert len(first) > 1
    assert min(fit(memory, tolerance=0.0025)[0]) > first[-2]
    assert fit(memory, tolerance=0.004)[0] == first[-1:]
    assert fit(memory, tolerance=0.2)[0] == first[:1]
    assert fit(memory, tolerance=0.004, smoothing=0.5)[0][0] == first[0], "it may come closer"
