"""One tensor-product B-spline type for curves, patches and solids."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, chunks
from ..errors import FitError
from .basis import Basis, transfer

CHUNK_VALUES = 100_000  # coefficients gathered at a time: they stay in the processor's cache
LARGEST_TABLE = 400_000  # of a solid's polynomials; beyond, reading its net misses the cache less
MOST_REMEMBERED = 1024  # parameters of an axis whose matrix is kept: at most 20 MB in all


def along(matrix: Any, array: Floats, axis: int) -> Floats:
    """A dense or sparse matrix applied along one axis of an array."""
    front = np.moveaxis(array, axis, 0)
    result = matrix @ front.reshape(len(front), -1)
    return np.moveaxis(result.reshape(-1, *front.shape[1:]), 0, axis)


@lru_cache(maxsize=256)
def _known_rows(basis: Basis, params: bytes, derivative: int) -> Any:
    return basis.matrix(np.frombuffer(params), derivative)


def _rows(basis: Basis, params: ArrayLike, derivative: int) -> Any:
    """The basis at a grid's axis. Each round of a fit asks for the same short ones."""
    own = np.asarray(params, float)
    if len(own) > MOST_REMEMBERED:
        return basis.matrix(own, derivative)
    return _known_rows(basis, own.tobytes(), derivative)


def locate(bases: Sequence[Basis], params: Floats) -> tuple[Ints, list[Floats]]:
    """The knot cell of each of (m, d) parameters, in C order, and its place there by axis."""
    cells, first = bases[0].locate(params[:, 0])
    places = [first]
    for axis, basis in enumerate(bases[1:], 1):
        span, place = basis.locate(params[:, axis])
        cells *= basis.spans
        cells += span
        places.append(place)
    return cells, places


def _powers(t: Floats, basis: Basis, order: int) -> list[Floats]:
    """The powers of the places `t` in their spans, and each derivative's that are not zero."""
    powers = np.empty((basis.degree + 1, len(t)))
    powers[0] = 1
    for power in range(basis.degree):
        np.multiply(powers[power], t, out=powers[power + 1])
    levels = [powers]
    for level in range(1, order + 1):
        levels.append(levels[-1][:-1] * (basis.spans * np.arange(level, len(powers)))[:, None])
    return levels


@dataclass(frozen=True, eq=False)
class Spline:
    """A B-spline with one basis a parameter. Call it with (m, d) parameters in [0, 1].

    `control_points` has one axis a parameter and a last axis of coordinates: (nu, 3),
    (nu, nv, 3) or (nu, nv, nw, 3). A periodic direction does not repeat its first points.
    """

    bases: tuple[Basis, ...]
    control_points: Floats

    def __post_init__(self) -> None:
        if self.control_points.shape[:-1] != self.shape:
            raise FitError(
                f"Control points of shape {self.control_points.shape} do not match a "
                f"{'x'.join(map(str, self.shape))} net."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.bases, self.control_points)  # without the cached polynomials

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(basis.count for basis in self.bases)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def spans(self) -> tuple[int, ...]:
        return tuple(basis.spans for basis in self.bases)

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(basis.degree for basis in self.bases)

    @property
    def knots(self) -> tuple[Floats, ...]:
        return tuple(basis.knots for basis in self.bases)

    @property
    def periodic(self) -> tuple[bool, ...]:
        return tuple(basis.periodic for basis in self.bases)

    @property
    def rows(self) -> Floats:
        """The control points as the solver takes them: (size, coordinates), in C order."""
        return self.control_points.reshape(self.size, -1)

    @classmethod
    def from_rows(cls, bases: Sequence[Basis], rows: Floats) -> "Spline":
        return cls(tuple(bases), rows.reshape(*(basis.count for basis in bases), -1))

    def __call__(self, params: ArrayLike) -> Floats:
        given = np.asarray(params, float)
        dimension = len(self.bases)
        if given.ndim < 2 and (dimension == 1 or given.size == dimension):
            given = given.reshape(-1, dimension)
        if given.ndim != 2 or given.shape[1] != dimension or not np.isfinite(given).all():
            raise FitError(
                f"This spline takes finite parameters of shape (m, {dimension}); "
                f"these have shape {given.shape}."
            )
        return np.ascontiguousarray(self.derivatives(given, 0)[(0,) * dimension])

    def derivatives(self, params: Floats, order: int = 1) -> dict[tuple[int, ...], Floats]:
        """The point and every partial derivative up to `order` (at most 2) at (m, d) parameters.

        The key counts the derivatives by axis: a patch gives (0, 0), (1, 0), (0, 1) and so on.
        Each coordinate lies in one run of memory, as in `arrays.cross`.
        """
        keys = [key for key in np.ndindex(*[order + 1] * len(self.bases)) if sum(key) <= order]
        width = self.control_points.shape[-1]
        results = np.empty((len(keys), width, len(params)))
        per_cell = width * prod(degree + 1 for degree in self.degrees)
        is_large = len(self.bases) == 3 and per_cell * prod(self.spans) > LARGEST_TABLE
        expanded = self._in_functions if is_large else self._in_powers
        for part in chunks(len(params), max(CHUNK_VALUES // per_cell, 1)):
            whole, factors = expanded(params[part], order)
            terms: dict[tuple[int, ...], Floats] = {(): whole}
            for levels in factors:
                terms = {
                    (*key, level): np.einsum(
                        "p...m,pm->...m", own[len(own) - len(factor) :], factor
                    )
                    for key, own in terms.items()
                    for level, factor in enumerate(levels[: order + 1 - sum(key)])
                }
            for result, key in zip(results, keys, strict=True):
                result[:, part] = terms[key]
        return {key: result.T for key, result in zip(keys, results, strict=True)}

    def _in_powers(self, params: Floats, order: int) -> tuple[Floats, list[list[Floats]]]:
        """Each parameter's coefficients, and what multiplies them, by axis and derivative."""
        cells, places = locate(self.bases, params)
        return self._polynomials.take(cells, axis=-1, mode="clip"), [
            _powers(place, basis, order) for basis, place in zip(self.bases, places, strict=True)
        ]

    def _in_functions(self, params: Floats, order: int) -> tuple[Floats, list[list[Floats]]]:
        """The same with the control points as coefficients, which needs no table."""
        acting, factors = np.zeros(len(params), np.intp), []
        for basis, along_axis in zip(self.bases, params.T, strict=True):
            span, place = basis.locate(along_axis)
            acting = acting[..., None, :] * basis.count + basis.indices.T.take(span, 1, mode="clip")
            table = basis.powers.transpose(1, 2, 0).take(span, axis=2, mode="clip")
            levels = enumerate(_powers(place, basis, order))
            factors.append([np.einsum("pfm,pm->fm", table[level:], own) for level, own in levels])
        return np.moveaxis(self._coordinates.take(acting, axis=1, mode="clip"), 0, -2), factors

    def tangents(self, params: Floats) -> tuple[Floats, Floats]:
        """The (m, 3) points and the (m, d, 3) first derivatives."""
        found = self.derivatives(params)
        axes = np.eye(len(self.bases), dtype=int)
        slopes = np.array([found[tuple(axis)].T for axis in axes])
        return found[(0,) * len(axes)], slopes.transpose(2, 0, 1)

    def grid(self, axes: Sequence[Floats], derivative: Sequence[int] | None = None) -> Floats:
        """The points, or one partial derivative, at every combination of the axes' parameters."""
        values = self.control_points
        for axis, (basis, params) in enumerate(zip(self.bases, axes, strict=True)):
            values = along(
                _rows(basis, params, derivative[axis] if derivative else 0), values, axis
            )
        return values

    def wrap(self, params: Floats) -> Floats:
        """(m, d) parameters brought into the domain."""
        return np.array([b.wrap(params[:, axis]) for axis, b in enumerate(self.bases)]).T

    def in_bases(self, bases: Sequence[Basis]) -> "Spline":
        """The same shape on another net: exact if its spans are multiples, else the nearest."""
        points = self.control_points
        for axis, (old, new) in enumerate(zip(self.bases, bases, strict=True)):
            if old != new:
                points = along(transfer(old, new), points, axis)
        return Spline(tuple(bases), np.ascontiguousarray(points))

    def part(self, ranges: Sequence[range]) -> "Spline":
        """The piece over a range of spans in each direction, as a clamped spline of its own."""
        points, bases = self.control_points, []
        for axis, (basis, spans) in enumerate(zip(self.bases, ranges, strict=True)):
            smaller, matrix = basis.part(spans.start, spans.stop, spans.step)
            points = along(matrix, points, axis)
            bases.append(smaller)
        return Spline(tuple(bases), np.ascontiguousarray(points))

    def face(self, axis: int, end: int) -> "Spline":
        """The boundary, one dimension lower, on which parameter `axis` equals `end`."""
        points = along(self.bases[axis].matrix(np.array([float(end)])), self.control_points, axis)
        return Spline(self.bases[:axis] + self.bases[axis + 1 :], points.squeeze(axis))

    @cached_property
    def _coordinates(self) -> Floats:
        return np.ascontiguousarray(self.rows.T, float)

    @cached_property
    def _polynomials(self) -> Floats:
        """(power of u, power of v, ..., coordinate, cell): the spline cell by cell."""
        table = self.control_points
        dimension = len(self.bases)
        for axis in reversed(range(dimension)):  # each axis becomes two: span, then power
            basis = self.bases[axis]
            acting = np.moveaxis(table, axis, 0)[basis.indices]
            pieces = basis.powers @ acting.reshape(*basis.indices.shape, -1)
            table = np.moveaxis(pieces.reshape(acting.shape), (0, 1), (axis, axis + 1))
        spans = range(0, 2 * dimension, 2)
        table = table.transpose(*(axis + 1 for axis in spans), -1, *spans)
        return np.ascontiguousarray(table).reshape(*table.shape[: dimension + 1], -1)


def grid_params(axes: Sequence[Floats]) -> Floats:
    """The (m, d) parameters of `Spline.grid(axes)`, in its order."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def centres(count: int) -> Floats:
    """The middles of `count` equal parts of [0, 1]."""
    return (np.arange(count) + 0.5) / count
