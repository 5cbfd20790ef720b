"""A closed mesh split into six sides, and mapped to the surface of the unit cube."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Floats, Ints, Mask, dot, unit
from ..errors import FitError
from ..geometry.harmonic_map import even_map, face_averager, wanted_areas
from ..geometry.mesh import Mesh, components
from ..memory import remembered
from ..steps import Steps
from .box import Box
from .sphere_map import sphere_map
from .stretch import relax_stretch

NORMAL_SAY = (0.5, 0.2, 0.0)  # how much a face's own direction counts, tried in turn
TURN_STEPS = np.radians([15, 15, 8, 8, 4])  # nudges of the cube's orientation, from coarse to fine


@dataclass(frozen=True, eq=False)
class CubeChart:
    """Each face's side, as 2 * axis + end, and each vertex's place on the cube."""

    mesh: Mesh
    sides: Ints
    params: Floats


def _sides_of(scores: Floats) -> Ints:
    axis = np.abs(scores).argmax(axis=1)
    sides: Ints = 2 * axis + (scores[np.arange(len(axis)), axis] > 0)
    return sides


def _touching(mesh: Mesh, sides: Ints) -> Mask:
    """(n, 6): which sides meet at each vertex."""
    touching = np.zeros((len(mesh.points), 6), bool)
    touching[mesh.tails, np.repeat(sides, 3)] = True
    return touching


def _held(mesh: Mesh, sides: Ints, spans: Floats) -> Floats:
    """Each vertex's coordinates in knot cells where its sides fix them, and NaN elsewhere."""
    touching = _touching(mesh, sides).reshape(-1, 3, 2)
    return np.where(touching.any(axis=2), touching[..., 1] * spans, np.nan)


def _is_cube(mesh: Mesh, sides: Ints) -> bool:
    """Whether the sides are six connected regions, and opposite ones do not meet."""
    same = np.flatnonzero(np.repeat(sides, 3) == sides[mesh.twins // 3])
    regions = components(len(sides), same // 3, mesh.twins[same] // 3)
    return bool(
        regions.max() == 5 and not _touching(mesh, sides).reshape(-1, 3, 2).all(axis=2).any()
    )


def _without_specks(mesh: Mesh, sides: Ints) -> Ints:
    """Each face that two of its neighbours outvote joins them."""
    for _ in range(4):
        a, b, c = sides[mesh.twins // 3].reshape(-1, 3).T
        sides = np.where((a == b) | (a == c), a, np.where(b == c, b, sides))
    return sides


def _smoothed(mesh: Mesh, values: Floats, passes: int) -> Floats:
    averager = face_averager(mesh)
    for _ in range(passes):
        values = (averager @ values)[mesh.faces].mean(axis=1)
    return values


def _balance(directions: Floats, wanted: Floats, spans: Floats) -> Floats:
    """How to stretch the directions so that each side's area matches its number of knot cells."""
    due, stretch = (1 / spans) / (1 / spans).sum(), np.ones(3)
    for _ in range(6):
        got = np.bincount(np.abs(directions * stretch).argmax(axis=1), wanted, 3)
        stretch *= (due / (got + 1e-3)) ** 0.5
    return stretch


def _relaxed(
    mesh: Mesh, sides: Ints, places: Floats, spans: Floats, wanted: Floats
) -> Steps[CubeChart]:
    held = _held(mesh, sides, spans)
    normals = np.eye(3)[sides // 2] * (2 * (sides % 2) - 1)[:, None]
    wanted = wanted + 0.05 * wanted.mean()
    areas = wanted * (np.prod(spans) / spans)[sides // 2] / np.bincount(sides, wanted, 6)[sides]
    fixed = ~np.isnan(held)
    places = yield from relax_stretch(mesh, np.where(fixed, held, places), areas, normals, fixed)
    return CubeChart(mesh, sides, (places / spans).clip(0, 1))


@remembered
def automatic_chart(mesh: Mesh, box: Box, spans: Floats, turning: Floats) -> Steps[CubeChart]:
    """Six sides that face as the box's do, with the cube's edges on ridges where they can be.

    The cube may turn about the box's axes that are given as the rows of `turning`.
    """
    wanted = wanted_areas(mesh)
    sphere = yield from sphere_map(
        mesh, face_averager(mesh) @ (wanted / (mesh.areas + 1e-6 * mesh.areas.mean()))
    )
    directions, centres = (
        unit(sphere[mesh.faces].mean(axis=1)),
        mesh.points[mesh.faces].mean(axis=1),
    )
    normals = _smoothed(mesh, unit(mesh.area_vectors), 1) @ box.axes.T
    aims = unit(2 * box.params(centres) - 1) + 0.5 * normals
    left, _, right = np.linalg.svd(directions.T @ (wanted[:, None] * aims))
    left[:, 2] *= np.linalg.det(left @ right)

    # A cube edge bends outward by a right angle, so it serves badly across a hollow.
    broad, own, other = (
        unit(_smoothed(mesh, normals, 4)),
        np.repeat(np.arange(len(wanted)), 3),
        mesh.twins // 3,
    )
    bends = dot(broad[other] - broad[own], unit(centres[other] - centres[own]) @ box.axes.T)
    worth = bends.clip(-1, 0.3) + bends.clip(-1, 0)

    def merit(turn: Floats) -> float:
        sides = _sides_of(directions @ turn * _balance(directions @ turn, wanted, spans))
        return float(np.mean(worth[sides[own] != sides[other]]))

    turn = left @ right
    for step in TURN_STEPS:
        yield None
        nudges = Rotation.from_rotvec(
            step * np.vstack([np.zeros(3), turning, -turning])
        ).as_matrix()
        turn = max(turn @ nudges, key=merit)
    turn = turn * _balance(directions @ turn, wanted, spans)
    for say in NORMAL_SAY:
        sides = _without_specks(mesh, _sides_of(unit(directions @ turn) + say * normals))
        if _is_cube(mesh, sides):
            break
    rays = sphere @ turn
    places = (0.5 + 2 / np.pi * np.arctan(rays / np.abs(rays).max(axis=1, keepdims=True))) * spans
    return (yield from _relaxed(mesh, sides, places, spans, wanted))


@remembered
def marked_chart(mesh: Mesh, labels: Ints, spans: Floats) -> Steps[CubeChart]:
    """The user's six regions as sides, with the shape's longest way along the net's."""
    touching = _touching(mesh, labels)
    meets = touching.T @ touching
    pairs = [(a, b) for a in range(6) for b in range(a + 1, 6) if not meets[a, b]]
    if sorted(label for pair in pairs for label in pair) != list(range(6)):
        raise FitError(
            "The six regions must meet as a cube's faces do, each touching four others; "
            "move the seams."
        )
    areas = np.bincount(labels, mesh.areas)
    pairs.sort(key=lambda pair: areas[list(pair)].sum())
    sides = np.argsort(np.array(pairs)[np.argsort(np.argsort(-spans, kind="stable"))].ravel())[
        labels
    ]
    wanted = wanted_areas(mesh)
    places = yield from even_map(mesh, _held(mesh, sides, spans), wanted, rounds=4)
    if Mesh(places, mesh.faces).volume < 0:
        places[:, 0], sides = spans[0] - places[:, 0], np.where(sides < 2, 1 - sides, sides)
    return (yield from _relaxed(mesh, sides, places, spans, wanted))
