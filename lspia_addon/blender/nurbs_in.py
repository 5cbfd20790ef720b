"""Blender's curves, surfaces, lattices and cages as the library's types."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError
from ..geometry.cage import Cage
from ..splines.lattice import Lattice
from ..splines.nurbs import Direction, Nurbs
from ..splines.spline import Spline
from . import meshes
from .custom_knots import stored_knots
from .nets import HANDLES, spline_points
from .placement import transformed


def _direction(count: int, degree: int, closed: bool, endpoint: bool, bezier: bool) -> Direction:
    """The knots that Blender derives from a spline's flags."""
    repeat, size = degree if bezier else 1, count + degree + 1 + degree * closed
    first = degree + 1 - closed if endpoint else min(2, repeat)
    runs = [1] * (endpoint and closed) + [first] + [repeat] * size
    knots = np.repeat(np.arange(len(runs), dtype=float), runs)[: size + 1]
    if closed:
        for index in range(count, size):  # a short loop reads knots that were just written
            knots[index] = knots[count] + knots[index - count]
    elif endpoint:
        knots[count:] = knots[count]
    return Direction(count, degree, knots[:size], closed)


def _chain(spline: Any, items: Floats) -> Floats:
    """A Bezier spline's handles and points in the order of a control polygon."""
    return np.roll(items, -1, axis=0) if spline.use_cyclic_u else items[1:-1]


def _bezier(spline: Any) -> Nurbs:
    chain = _chain(spline, spline_points(spline).astype(float))
    direction = _direction(len(chain), 3, spline.use_cyclic_u, True, True)
    return Nurbs((direction,), chain, np.ones(len(chain)))


def _nurbs(spline: Any, knots: Floats | None) -> Nurbs:
    counts = [spline.point_count_u, spline.point_count_v][: 1 + (spline.point_count_v > 1)]
    directions = []
    for axis, count in zip("uv", counts, strict=False):
        order, closed, endpoint, bezier = (
            getattr(spline, f"{name}_{axis}")
            for name in ("order", "use_cyclic", "use_endpoint", "use_bezier")
        )
        degree = min(order, count) - 1
        # With Bezier knots that the points do not fill, Blender draws the control polygon.
        is_short = count % degree if closed else count == degree + 1 and not endpoint
        if spline.type == "POLY" or (bezier and is_short):
            degree, endpoint, bezier = 1, not closed, False
            knots = None
        direction = _direction(count, degree, closed, endpoint, bezier)
        if knots is not None and len(knots) == len(direction.knots):
            direction = replace(direction, knots=knots)
        directions.append(direction)
    rows = meshes.read(spline.points, "co", np.float32, 4).astype(float).reshape(*counts[::-1], 4)
    rows = rows.swapaxes(0, -2)
    return Nurbs(
        tuple(directions), rows[..., :3], np.ones(counts) if spline.type == "POLY" else rows[..., 3]
    )


def _usable(obj: Any) -> list[Any]:
    splines = [s for s in obj.data.splines if len(s.bezier_points) + len(s.points) > 1]
    if not splines:
        raise FitError(f"{obj.name} has no splines with two or more points.")
    return splines


def read_nurbs(obj: Any, matrix: Floats) -> list[Nurbs]:
    """The control nets of a curve or surface object, without its modifiers, moved by `matrix`."""
    if obj.mode == "EDIT":
        obj.update_from_editmode()
    knots, usable = stored_knots(obj), set(_usable(obj))
    shapes = [
        _bezier(spline) if spline.type == "BEZIER" else _nurbs(spline, knots.get(index))
        for index, spline in enumerate(obj.data.splines)
        if spline in usable
    ]
    if not all(shape.weights.min() > 0 for shape in shapes):
        raise FitError(f"A control point of {obj.name} has no weight; give it one above zero.")
    return [replace(shape, points=transformed(matrix, shape.points)) for shape in shapes]


def point_indices(obj: Any) -> tuple[Ints, int]:
    """Where each point of `read_nurbs` stands in Blender's order, and how many Blender has."""
    found, start, usable = [], 0, set(_usable(obj))
    for spline in obj.data.splines:
        own = start + np.arange(3 * len(spline.bezier_points) + len(spline.points))
        start += len(own)
        if spline in usable and spline.type == "BEZIER":
            found.append(_chain(spline, own))
        elif spline in usable:
            found.append(own.reshape(-1, spline.point_count_u).T.ravel())
    return np.concatenate(found), start


def write_nurbs_points(obj: Any, points: Floats) -> None:
    """Move the control points, given in the order of `read_nurbs`."""
    for spline in _usable(obj):
        if spline.type == "BEZIER":
            count = 3 * len(spline.bezier_points) - 2 * (not spline.use_cyclic_u)
            chain, points = points[:count], points[count:]
            ends = 2 * chain[[0, -1]] - chain[[1, -2]]
            chain = (
                np.roll(chain, 1, axis=0)
                if spline.use_cyclic_u
                else np.vstack([ends[0], chain, ends[1]])
            )
            for point in spline.bezier_points:
                point.handle_left_type = point.handle_right_type = "FREE"
            for index, name in enumerate(HANDLES):
                meshes.write(spline.bezier_points, name, chain[index::3])
        else:
            rows = meshes.read(spline.points, "co", np.float32, 4)
            own, points = points[: len(rows)], points[len(rows) :]
            rows[:, :3] = own.reshape(spline.point_count_u, -1, 3).swapaxes(0, 1).reshape(-1, 3)
            meshes.write(spline.points, "co", rows)
    obj.data.update_tag()


def _lattice_points(obj: Any) -> list[Floats]:
    """At rest, and as they are. In Edit Mode, Blender gives nonsense for the former."""
    data = obj.data
    if data.is_editmode:
        obj.update_from_editmode()
        data = data.copy()
    points = [meshes.read(data.points, name, np.float32, 3) for name in ("co", "co_deform")]
    if data != obj.data:
        bpy.data.lattices.remove(data)
    return points


def read_lattice(obj: Any, matrix: Floats) -> Lattice:
    data = obj.data
    shape = (data.points_w, data.points_v, data.points_u, 3)
    if min(shape[:3]) < 2:
        raise FitError(f"{obj.name} is flat; a solid needs two or more points on each axis.")
    rest, points = (
        transformed(matrix, own.reshape(shape).transpose(2, 1, 0, 3))
        for own in _lattice_points(obj)
    )
    return Lattice(
        points,
        rest[0, 0, 0],
        np.array([rest[-1, 0, 0], rest[0, -1, 0], rest[0, 0, -1]]) - rest[0, 0, 0],
    )


def facing_out(shapes: list[Nurbs], matrix: Floats) -> list[Nurbs]:
    """Blender's front is Sv x Su, where ours is Su x Sv. `matrix` has moved the shapes."""
    return shapes if np.linalg.det(matrix) < 0 else [shape.flipped() for shape in shapes]


def read_exactly(obj: Any, matrix: Floats) -> list[Spline] | list[Nurbs]:
    """A lattice's solid, or the curves and patches, which face the way that Blender shows."""
    if obj.type == "LATTICE":
        return [read_lattice(obj, matrix).as_spline()]
    return facing_out(read_nurbs(obj, matrix), matrix)


def read_splines(obj: Any, matrix: Floats) -> list[Spline]:
    """The same on uniform knots, as measuring needs them."""
    return [
        spline
        for shape in read_exactly(obj, matrix)
        for spline in (shape.as_splines() if isinstance(shape, Nurbs) else [shape])
    ]


def read_cage(obj: Any, matrix: Floats) -> Cage:
    """A mesh as a subdivision cage. Creases of a half or more count as sharp."""
    mesh = obj.data
    if not len(mesh.polygons):
        raise FitError(f"{obj.name} has no faces, so it is no subdivision cage.")
    edge, creases = meshes.corner_values(mesh, ".corner_edge"), mesh.attributes.get("crease_edge")
    creased = (
        meshes.read(creases.data, "value", np.float32)[edge] >= 0.5
        if creases
        else np.zeros(len(edge), bool)
    )
    keep_corners = any(
        m.type == "SUBSURF" and m.boundary_smooth == "PRESERVE_CORNERS" for m in obj.modifiers
    )
    tails = meshes.corner_values(mesh, ".corner_vert").astype(np.intp)
    return Cage(
        transformed(matrix, meshes.positions(mesh)),
        tails,
        meshes.face_sizes(mesh),
        creased,
        keep_corners,
    )
