"""A result's objects as they were fitted, and a move of their splines as one of their points.

Follow and fields start from these shapes, so the user's later edits do not disturb them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..errors import FitError
from ..follow.subject import Move, Network, locate
from ..formats.hexahedra import hexahedral_params
from ..solids.sides import boundary
from ..splines.basis import Basis
from ..splines.lattice import Lattice
from ..splines.nurbs import Nurbs
from ..splines.spline import Spline, centres
from ..splines.tspline import TSpline
from ..steps import drain
from .alignment import RESULT_SAMPLE, Alignment
from .as_fitted import fitted_points
from .cages import as_made
from .following import Following
from .nets import base_points
from .nurbs_in import point_indices, read_lattice, read_nurbs
from .nurbs_out import bezier_points, surface_points
from .placement import transformed
from .record import NETWORK, companion, report_of
from .stored_network import StoredNetwork
from .stored_tspline import stored_tspline

SIDE_PLACES = 18  # along each side of a solid, which makes about RESULT_SAMPLE
# From a move to that of one object's points: in Blender's order, and in the fit's coordinates.
Spread = Callable[[Move], Floats]


@dataclass(frozen=True, eq=False)
class FittedShape:
    """In the fit's coordinates. `spreads` has its objects by role; "" is the main one."""

    shape: tuple[Spline, ...] | TSpline | Lattice | Network
    spreads: dict[str, Spread]


def _as_fitted(obj: Any, alignment: Alignment) -> Floats:
    """The object's points as they were made, or else as they are."""
    if (fitted := fitted_points(obj.data)) is None:
        return transformed(alignment.to_fit(obj), base_points(obj.data))
    return transformed(alignment.to_fit(obj) @ np.linalg.inv(alignment.shift(obj)), fitted)


def fitted_places(main: Any, alignment: Alignment) -> Floats:
    """Some places on the result, or near it."""
    points = _as_fitted(main, alignment)
    if main.type == "LATTICE":
        sides = boundary(fitted_lattice(main, alignment).as_spline())
        points = np.vstack([own.grid([centres(SIDE_PLACES)] * 2).reshape(-1, 3) for own in sides])
    return points[spread(len(points), RESULT_SAMPLE)]


def fitted_lattice(main: Any, alignment: Alignment) -> Lattice:
    lattice = read_lattice(main, alignment.to_fit(main))
    points = _as_fitted(main, alignment).reshape(*lattice.shape[::-1], 3).transpose(2, 1, 0, 3)
    return replace(lattice, points=points)


def _uniform(shape: Nurbs, is_bezier: bool, degree: int) -> Spline:
    """On the knots of a fit. For a Bezier curve, that is the spline that it was made of."""
    bases = [
        Basis(own.count, own.degree, "periodic" if own.closed else "clamped")
        for own in shape.directions
    ]
    if not is_bezier:
        return Spline(tuple(bases), shape.points)
    spans, is_closed = bases[0].count // 3, bases[0].periodic
    degree = min(degree, 3, spans - 1 if is_closed else 3) or 1
    basis = Basis(spans if is_closed else spans + degree, degree, bases[0].ends)
    params = np.linspace(0, 1, 3 * spans + 1)
    places = shape.directions[0].matrix(params) @ shape.points
    return Spline((basis,), np.linalg.lstsq(basis.matrix(params).toarray(), places, rcond=None)[0])


def _plain(obj: Any, alignment: Alignment, degree: int) -> tuple[tuple[Spline, ...], Spread]:
    """Any curves or patches, in Blender's own directions."""
    shapes, (indices, count) = read_nurbs(obj, np.eye(4)), point_indices(obj)
    usable = [own for own in obj.data.splines if len(own.points) + len(own.bezier_points) > 1]
    is_bezier, points = [own.type == "BEZIER" for own in usable], _as_fitted(obj, alignment)
    slots = np.split(indices, np.cumsum([shape.weights.size for shape in shapes])[:-1])
    splines = tuple(
        _uniform(replace(shape, points=points[own].reshape(shape.points.shape)), bezier, degree)
        for shape, own, bezier in zip(shapes, slots, is_bezier, strict=True)
    )

    def of_splines(move: Move) -> Floats:
        moves = np.zeros((count, 3))
        for spline, own, bezier in zip(move.splines, slots, is_bezier, strict=True):
            if bezier:  # an open one's first handle is no part of its shape
                rows, start = bezier_points(spline).reshape(-1, 3), own[0] - 1
                moves[start : start + len(rows)] = rows
            else:
                moves[own] = spline.rows
        return moves

    return splines, of_splines


def _patches(move: Move) -> Floats:
    return surface_points(move.splines)


def _network(main: Any, alignment: Alignment) -> FittedShape:
    stored, spreads = StoredNetwork.of(main), dict[str, Spread]({"": _patches})
    matrix, rest = alignment.to_fit(main) @ np.linalg.inv(as_made(main)[1]), None
    if (cage := companion(main, "Cage")) is not None:
        following = Following(main)
        if not following.keeps_patches:
            raise FitError(f"{main.name} is not as its cage makes it; press Update Surface.")
        rest, vertices, count = following.rest, following.model.vertices, len(cage.data.vertices)

        def of_cage(move: Move) -> Floats:
            moves = np.zeros((max(count, vertices.max() + 1), 3))  # a Mirror's come last
            moves[vertices] = move.cage
            return moves[:count]

        spreads["Cage"] = of_cage
    fitted, rest = (
        own and replace(own, points=transformed(matrix, own.points)) for own in (stored.cage, rest)
    )
    assert fitted
    return FittedShape(Network(fitted, stored.detail.moved(matrix), rest), spreads)


def _t_spline(main: Any, alignment: Alignment, stored: TSpline) -> FittedShape:
    to_own = np.linalg.inv(np.array(alignment.state["to_fit"]) @ alignment.shift(main))
    points = transformed(alignment.to_fit(main) @ to_own, stored.control_points)
    tspline = replace(stored, control_points=points)
    if main.type == "MESH":
        corners = hexahedral_params(tspline.tensor, tspline.mesh)[0]
        return FittedShape(tspline, {"": lambda move: move.splines[0](corners)})
    spreads: dict[str, Spread] = {"": _patches}
    if (wire := companion(main, "T-Mesh")) is not None and wire.type == "MESH":
        pieces, params, _ = drain(locate(tspline.patches(), _as_fitted(wire, alignment)))

        def of_wire(move: Move) -> Floats:
            moves = np.empty((len(pieces), 3))
            for piece, spline in enumerate(move.splines):
                moves[pieces == piece] = spline(params[pieces == piece])
            return moves

        spreads["T-Mesh"] = of_wire
    return FittedShape(tspline, spreads)


def fitted_shapes(main: Any, alignment: Alignment, degree: int) -> list[FittedShape]:
    """The main object's, and then that of a solid's Boundary, which has a net of its own."""
    if NETWORK in main.data:
        shapes = [_network(main, alignment)]
    elif stored := stored_tspline(main):
        shapes = [_t_spline(main, alignment, stored)]
    elif main.type == "LATTICE":

        def of_lattice(move: Move) -> Floats:
            return move.splines[0].control_points.transpose(2, 1, 0, 3).reshape(-1, 3)

        shapes = [FittedShape(fitted_lattice(main, alignment), {"": of_lattice})]
    elif main.type == "MESH" or (main.type == "SURFACE" and report_of(main)["pieces"] > 1):
        raise FitError(f"{main.name} was fitted by an earlier LSPIA; press Refit once.")
    else:
        splines, of_splines = _plain(main, alignment, degree)
        shapes = [FittedShape(splines, {"": of_splines})]
    if (outside := companion(main, "Boundary")) is not None and outside.type == "SURFACE":
        splines, of_splines = _plain(outside, alignment, degree)
        shapes.append(FittedShape(splines, {"Boundary": of_splines}))
    return shapes
