"""Pulling the user's own curve, surface or subdivision cage onto a scan, keeping its topology."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, dot, norm
from ..fitting import inputs
from ..fitting.constrained_solver import ConstrainedSolver
from ..fitting.least_squares import Pulls, sampled_system
from ..fitting.prepare import prepare
from ..fitting.target import Target
from ..geometry.cage import Cage, picker
from ..geometry.clean import weld
from ..geometry.frame import Frame
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..solver.system import System
from ..splines.nurbs import Nurbs
from ..splines.spline import centres
from ..steps import Progress, Steps, between
from ..surfaces.closest_point_fit import ClosestPointProblem, iterate_closest_points, line_system
from ..surfaces.sampled_surface import SampledSurface, sampled_limit_surface

# The bending of the change: stiff at first, so that the shape moves as a whole before it deforms.
STIFFNESS = np.geomspace(3, 1e-3, 16)
SLIDING = np.geomspace(0.3, 0.01, len(STIFFNESS))  # the weight of distance along the scan, by round
WHOLE_SCAN = 0.6  # a surface with this share of the scan's area is meant to cover all of it
FEWEST_PLACES = 32  # along each direction, so that a net of one span still finds its detail
PLACES_A_SPAN = 3  # more places than unknowns, so that the shape cannot swing between them
STEP = 1e-4  # of a parameter, for tangents


def _net_links(shape: Nurbs) -> Sparse:
    index = np.arange(shape.weights.size).reshape(shape.weights.shape)
    links = sparse.csr_matrix((index.size, index.size))
    for axis, direction in enumerate(shape.directions):
        count = direction.count - (not direction.closed)
        first, second = (
            a.take(range(count), axis).ravel() for a in (index, np.roll(index, -1, axis))
        )
        links += picker(first, index.size).T @ picker(second, index.size)
    return links


def _sampled_nurbs(shape: Nurbs) -> list[Sparse]:
    """A SampledSurface's matrices. A curve is all line; a patch's lines are its open edges."""
    axes = [centres(max(PLACES_A_SPAN * len(d.breaks), FEWEST_PLACES)) for d in shape.directions]

    def tangents(at: list[Floats], axis: int) -> Sparse:
        moved = [
            shape.design([p + sign * STEP * (i == axis) for i, p in enumerate(at)])
            for sign in (1, -1)
        ]
        return (moved[0] - moved[1]) / (2 * STEP * len(at[axis]))

    nothing = sparse.csr_matrix((0, shape.weights.size))
    if len(axes) == 1:
        return [nothing, nothing, nothing, shape.design(axes), tangents(axes, 0)]
    edges = [
        (1 - i, [*axes[:i], np.array([0.0, 1.0]), *axes[i + 1 :]])
        for i in range(2)
        if not shape.directions[i].closed
    ]
    return [
        shape.design(axes),
        tangents(axes, 0),
        tangents(axes, 1),
        sparse.vstack([nothing, *(shape.design(at) for _, at in edges)]),
        sparse.vstack([nothing, *(tangents(at, axis) for axis, at in edges)]),
    ]


def _resistance(links: Sparse) -> Sparse:
    laplacian = sparse.csgraph.laplacian((links + links.T).sign()).tocsr() / 4
    return laplacian @ laplacian + 0.05 * laplacian


def _onto_surface(
    surface: SampledSurface, start: Floats, resistance: Sparse, target: Target
) -> Steps[Floats]:
    scatter = target.scatter(int(np.clip(4 * surface.places.shape[0], 10_000, 100_000)))
    normals, areas = surface.normals_and_areas(start)
    if (
        areas
        @ dot(normals, scatter.normals[tree_of(scatter.points).query(surface.places @ start)[1]])
        < 0
    ):
        surface = SampledSurface(
            surface.places, surface.dv, surface.du, surface.line_places, surface.line_tangents
        )
    partial = bool(
        areas.sum() < WHOLE_SCAN * target.mesh.areas.sum() and surface.line_places.shape[0]
    )

    def resist(_: Floats, done: float) -> System:
        weight = STIFFNESS[round(done * (len(STIFFNESS) - 1))]
        return System.from_matrix(weight * resistance, weight * (resistance @ start))

    outline = (
        target.mesh.points[target.mesh.loops[0]]
        if target.mesh.loops and not partial
        else np.empty((0, 3))
    )
    problem = ClosestPointProblem(
        scatter, outline, ConstrainedSolver("accelerated"), resist, lambda _: (), partial=partial
    )
    return (
        yield from iterate_closest_points(surface, start, problem, SLIDING, "Pulling onto the scan")
    )


def _curve_onto(
    surface: SampledSurface,
    start: Floats,
    resistance: Sparse,
    points: Floats,
    normals: Floats | None,
) -> Steps[Floats]:
    """Onto a surface's points and normals, or along the points of a line."""
    rows, solver, tree = start, ConstrainedSolver("accelerated"), tree_of(points)
    for index, (stiffness, sliding) in enumerate(zip(STIFFNESS, SLIDING, strict=True)):
        places = surface.line_places @ rows
        distances, found = tree.query(places)
        yield Progress(
            "Pulling onto the scan", index / len(STIFFNESS), float(np.sqrt(np.mean(distances**2)))
        )
        if normals is None:
            system = line_system(surface, rows, points)
        else:
            ones = np.ones(len(places))
            system = sampled_system(
                surface.line_places,
                Pulls(places, points[found], ones, normals[found], sliding * ones),
            )
        rows = yield from solver.advance(
            rows, system.faired(stiffness * len(places) / len(rows) * resistance, start), 40
        )
    return rows


def registration_steps(
    shape: Cage | Sequence[Nurbs], points: Floats, faces: Ints | None, edges: Ints | None
) -> Steps[Floats]:
    """The shape's control points, in their order, once it lies on the scan."""
    cloud = inputs.as_points(points, 3)
    if isinstance(shape, Cage):
        start, index, surface = (
            shape.points,
            np.arange(len(shape.points)),
            sampled_limit_surface(shape),
        )
        links = shape.pick(shape.tails).T @ shape.pick(shape.heads)
    else:
        # Control points at one place, as at a pole or along a seam, stay together.
        every = np.vstack([piece.points.reshape(-1, 3) for piece in shape])
        kept, index = np.unique(weld(every), return_inverse=True)
        start, tie = every[kept], picker(index, len(kept))
        surface = SampledSurface(
            *(
                sparse.block_diag(parts, "csr") @ tie
                for parts in zip(*map(_sampled_nurbs, shape), strict=True)
            )
        )
        links = tie.T @ sparse.block_diag([*map(_net_links, shape)], "csr") @ tie
    is_curve = not surface.places.shape[0]
    if is_curve and faces is None:
        frame = Frame.around(cloud)
        line = frame.local(cloud)
        if edges is not None:
            wire = Mesh(line, edges[:, [0, 1, 1]])
            line = wire.along_edges(
                3 * np.arange(len(edges)), norm(np.diff(line[edges], axis=1)).sum() / 4000
            )[0]
        steps = _curve_onto(surface, frame.local(start), _resistance(links), line, None)
    else:
        prepared = yield from between(0, 0.1, prepare(cloud, faces, None, None))
        frame, target = prepared.frame, prepared.target
        if is_curve:
            scatter = target.scatter(100_000)
            steps = _curve_onto(
                surface, frame.local(start), _resistance(links), scatter.points, scatter.normals
            )
        else:
            steps = _onto_surface(surface, frame.local(start), _resistance(links), target)
    return frame.world((yield from between(0.1, 1, frame.world_steps(steps))))[index]
