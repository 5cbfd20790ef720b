"""Tears are found, and closed by a small, smooth change that keeps the user's points."""

from dataclasses import replace
from functools import cache

import judge
import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st

from lspia_addon import fit_surface
from lspia_addon.geometry.open_seams import EditedPatches
from lspia_addon.geometry.tessellation import tessellate
from lspia_addon.splines.nurbs import Nurbs


@cache
def network(is_closed=True):
    points, faces = shapes.blob(500)
    faces = faces if is_closed else shapes.cut_disc(points, faces, (0, 0, 1.5), 0.9)
    fit = fit_surface(points, faces, quads=60, holes="bridge" if is_closed else "keep")
    return [Nurbs.of(spline) for spline in fit.splines]


def torn(made, seed, length):
    """With one point of a patch's side moved; and that point's patch and index."""
    rng = np.random.default_rng(seed)
    patch = rng.integers(len(made))
    points = made[patch].points.copy()
    index = [rng.integers(n) for n in points.shape[:2]]
    index[rng.integers(2)] = -rng.integers(2)
    points[tuple(index)] += length * judge.unit(rng.normal(size=3))
    return [*made[:patch], replace(made[patch], points=points), *made[patch + 1 :]], patch, index


def kinks(patches):
    """The mesh's open edges, and its seams' kinks in degrees."""
    mesh = tessellate(patches, 0.5)
    cage = mesh.cage
    turns = (mesh.normals * mesh.normals[cage.following[cage.twins]]).sum(axis=1)
    return (cage.twins < 0).sum(), np.degrees(np.arccos(turns.clip(-1, 1))).max()


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans())
def test_a_tear_is_found_and_closed(seed, is_noted):
    made = network()
    now, patch, (u, v) = torn(made, seed, 0.03)
    edited = EditedPatches(now, made if is_noted else None, 0)
    gaps = edited.gaps(np.eye(4))
    assert 0.03 / 3 < gaps.widest < 0.0301
    assert np.linalg.norm(gaps.place - now[patch].points[u, v]) < 0.2
    closed = edited.closed()
    assert EditedPatches(closed, made, 0).gaps(np.eye(4)) is None
    (open_edges, kink), (_, kink_before) = kinks(closed), kinks(made)
    assert open_edges == 0 and kink < kink_before + 2
    moves = np.concatenate(
        [np.linalg.norm(a.rows - b.rows, axis=1) for a, b in zip(closed, now, strict=True)]
    )
    assert moves.max() < 0.1 and np.median(moves) < 1e-4
    if is_noted:
        np.testing.assert_allclose(closed[patch].points[u, v], now[patch].points[u, v], atol=1e-5)


@pytest.mark.parametrize("is_noted", [False, True])
@pytest.mark.parametrize("is_closed", [False, True])
def test_an_edit_inside_a_patch_and_a_border_are_no_tears(is_closed, is_noted):
    made = network(is_closed)
    points = made[0].points.copy()
    points[1:-1, 1:-1] += 0.1
    now = [replace(made[0], points=points), *made[1:]]
    edited = EditedPatches(now, made if is_noted else None, 0)
    assert edited.gaps(np.eye(4)) is None and edited.closed() == now


@pytest.mark.parametrize("edit", ["whole patch", "weight"])
def test_other_edits_are_closed(edit):
    made = network()
    weights = made[0].weights.copy()
    weights[0, 2] = 3
    changes = {"weights": weights} if edit == "weight" else {"points": made[0].points + 0.05}
    now = [replace(made[0], **changes), *made[1:]]
    assert kinks(now)[0]
    closed = EditedPatches(now, made, 0).closed()
    assert kinks(closed)[0] == 0
    np.testing.assert_allclose(closed[0].points[0, 2], now[0].points[0, 2], atol=1e-4)
