"""Pulling the user's own curve, surface or subdivision cage onto a scan, keeping its topology."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, dot, norm
from ..fitting import inputs
from ..fitting.prepare import prepare
from ..fitting.target import Scatter, Target
from ..geometry.cage import Cage
from ..geometry.frame import Frame
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..splines.nurbs import Nurbs
from ..steps import Steps, between
from .mirrors import MirrorPlane
from .rounds import curve_onto, in_place, over_whole_scan, spacing
from .shapes import Shape, of_cage, of_nurbs

WHOLE_SCAN = 0.6  # a rough surface with this share of the scan's area is meant to cover all of it
ON_SCAN = 0.0025  # of the diagonal: a shape that is mostly this near has been put there with care
DENSE_SAMPLES = 100_000  # of the scan, where the shape may cover little of it
FEWEST_SAMPLES = 10_000  # where it covers all
LINE_SAMPLES = 4000  # along a scan's edges


def _in_frame(shape: Shape, frame: Frame) -> Shape:
    constrain = shape.constrain
    local = constrain and (lambda rows: frame.local(constrain(frame.world(rows))))
    return replace(shape, start=frame.local(shape.start), constrain=local)


def _lies_on(shape: Shape, scatter: Scatter) -> bool:
    """By its control points, as after a Shrinkwrap, or by its surface."""
    tree, kinds = tree_of(scatter.points), (shape.start, shape.sampled.places @ shape.start)
    return any(np.median(tree.query(places)[0]) < ON_SCAN + spacing(tree) for places in kinds)


def _surface_steps(shape: Shape, target: Target, is_half: bool) -> Steps[Floats]:
    """`is_half` says that the shape or the scan lacks its mirror image."""
    dense, sampled = target.scatter(DENSE_SAMPLES), shape.sampled
    normals, areas = sampled.normals_and_areas(shape.start)
    theirs = dense.normals[tree_of(dense.points).query(sampled.places @ shape.start)[1]]
    if areas @ dot(normals, theirs) < 0:  # it faces the other way
        shape = replace(shape, sampled=replace(sampled, du=sampled.dv, dv=sampled.du))
    is_small, lies_on = areas.sum() < WHOLE_SCAN * target.mesh.areas.sum(), _lies_on(shape, dense)
    if is_half or (is_small and lies_on) or (shape.has_border and (is_small or lies_on)):
        return in_place(shape, dense, lies_on)
    scatter = target.scatter(int(np.clip(4 * len(areas), FEWEST_SAMPLES, DENSE_SAMPLES)))
    outline = target.mesh.points[target.mesh.loops[0]] if target.mesh.loops else np.empty((0, 3))
    return over_whole_scan(shape, scatter, outline)


def _line_steps(shape: Shape, line: Floats, edges: Ints | None) -> Steps[Floats]:
    """A curve that already follows some of the line keeps to that part."""
    if edges is not None:
        spacing = norm(np.diff(line[edges], axis=1)).sum() / LINE_SAMPLES
        line = Mesh(line, edges[:, [0, 1, 1]]).along_edges(3 * np.arange(len(edges)), spacing)[0]
    places, steps = (
        own @ shape.start for own in (shape.sampled.line_places, shape.sampled.line_tangents)
    )
    gaps = tree_of(line).query(places)[0]
    if np.median(gaps) < ON_SCAN:
        line = line[tree_of(places).query(line)[0] <= gaps.max() + norm(steps).max() / 2]
    return curve_onto(shape, line, None)


def registration_steps(
    own: Cage | Sequence[Nurbs],
    planes: Sequence[MirrorPlane],
    points: Floats,
    faces: Ints | None,
    edges: Ints | None,
) -> Steps[Floats]:
    """The user's control points, in their order, once the shape lies on the scan."""
    cloud = inputs.as_points(points, 3)
    shape = of_cage(own, planes) if isinstance(own, Cage) else of_nurbs(own, planes)
    is_curve = not shape.sampled.places.shape[0]
    if is_curve and faces is None:
        frame = Frame.around(cloud)
        steps = _line_steps(_in_frame(shape, frame), frame.local(cloud), edges)
    else:
        prepared = yield from between(0, 0.1, prepare(cloud, faces, None, None))
        frame, target = prepared.frame, prepared.target
        if is_curve:
            scatter = target.scatter(DENSE_SAMPLES)
            steps = curve_onto(_in_frame(shape, frame), scatter.points, scatter.normals)
        else:
            is_half = any(plane.halves(cloud) != isinstance(own, Cage) for plane in planes)
            steps = _surface_steps(_in_frame(shape, frame), target, is_half)
    return frame.world((yield from between(0.1, 1, frame.world_steps(steps))))[shape.index]
