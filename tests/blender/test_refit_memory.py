"""A refit reuses what its change leaves as it was, and nothing else."""

from collections import Counter

import bpy
import numpy as np
import pytest
import scene
import shapes
from scene import library


@pytest.fixture
def calls(monkeypatch):
    """How often the costly stages run."""
    counts = Counter()

    def count(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: counts.update([name]) or real(*a, **k))

    count(library("fitting.prepare"), "clean")
    count(library("surfaces.patch.chart"), "even_map")
    count(library("surfaces.patch.fit").PatchFit, "optimised")
    count(library("surfaces.network.cage_search"), "proxy_for")
    return counts


def rippled():
    points, faces = shapes.sheet(44, 44)
    points[:, 2] += 0.02 * np.sin(30 * points[:, 0]) * np.cos(24 * points[:, 1])
    return points, faces


def refit_beside_fresh(main, scan, calls, **settings):
    """The counts of a refit's stages and of a fresh fit's; and the fresh fit."""
    for name, value in settings.items():
        setattr(main.lspia.settings, name, value)
    scene.select(main)
    calls.clear()
    bpy.ops.lspia.refit()
    again = calls.copy()
    scene.select(scan)
    calls.clear()
    bpy.ops.lspia.fit_surface(**settings)
    return again, calls.copy(), bpy.context.object


def test_a_network_keeps_its_search_until_the_scan_changes(calls):
    scan = scene.add_mesh(*shapes.blob(500))
    bpy.ops.lspia.fit_surface(quads=24)
    main = bpy.context.object
    again, anew, fresh = refit_beside_fresh(main, scan, calls, quads=24, smoothness=5)
    assert anew["proxy_for"] and not again
    np.testing.assert_allclose(*(scene.points_of(own.data) for own in (main, fresh)), atol=1e-6)
    assert main.lspia.report["iterations"] == fresh.lspia.report["iterations"]
    scan.data.vertices[5].co.x += 1e-4
    calls.clear()
    bpy.ops.lspia.refit()
    assert calls["clean"] and calls["proxy_for"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"smoothness": 10}),
        ({"detail": 1.6}, {"detail": 1.1}),
        ({"tolerance": 0.002}, {"tolerance": 0.0007}),
    ],
)
def test_a_patch_goes_on_from_its_earlier_nets_and_is_as_good_as_a_fresh_one(calls, first, second):
    scan = scene.add_mesh(*rippled())
    bpy.ops.lspia.fit_surface(**first)
    main = bpy.context.object
    before = main.lspia.report
    again, anew, fresh = refit_beside_fresh(main, scan, calls, **second)
    assert not again["clean"] + again["even_map"] and again["optimised"] < anew["optimised"]
    ours, theirs = main.lspia.report, fresh.lspia.report
    assert ours["rms"] != pytest.approx(before["rms"], rel=1e-4), "the change has its effect"
    assert ours["tolerance_met"] if "tolerance" in second else ours["rms"] < 1.1 * theirs["rms"]
    assert ours["control_points"] < 1.2 * theirs["control_points"], "a row each way, at most"


@pytest.mark.parametrize(
    ("first", "second", "most"),
    [({"tolerance": 0.001}, {"tolerance": 0.0008}, 2), ({"detail": 1.2}, {"detail": 1.05}, 1)],
)
def test_a_patch_fits_no_net_that_an_earlier_one_shows_to_be_too_coarse(calls, first, second, most):
    scan = scene.add_mesh(*rippled())
    bpy.ops.lspia.fit_surface(**first)
    main = bpy.context.object
    again, anew, fresh = refit_beside_fresh(main, scan, calls, **second)
    assert again["optimised"] <= most < anew["optimised"]
    assert main.lspia.report["rms"] < 1.15 * fresh.lspia.report["rms"]


def test_a_net_of_the_old_settings_is_never_the_result(calls):
    scan = scene.add_mesh(*rippled())
    bpy.ops.lspia.fit_surface(tolerance=0.02)
    main = bpy.context.object
    *_, fresh = refit_beside_fresh(main, scan, calls, tolerance=0.1, smoothness=10)
    np.testing.assert_allclose(*(scene.points_of(own.data) for own in (main, fresh)), atol=1e-6)


def test_the_memory_tells_values_apart_and_stays_within_its_size(monkeypatch):
    memory, runs = library("memory"), []

    @memory.remembered
    def stage(*values):
        runs.append(values)
        yield
        return np.zeros(1000)

    def run(before, *values):
        return library("steps").drain(memory.with_memory(before, stage(*values)))

    ones, kept = np.ones(4, int), {}
    alike = [(1, 23), (12, 3), ([1], 23), (ones,), (ones.reshape(2, 2),), (ones.view(float),)]
    for values in 2 * alike:
        result, kept = run(kept, *values)
        assert not result.any()
        result += 1
    run(kept, 1.0, np.float64(23))
    assert len(runs) == len(alike)
    monkeypatch.setattr(memory, "MOST_BYTES", 20_000)
    assert len(run(kept, "more")[1]) == 2
