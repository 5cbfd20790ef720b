"""Array types and the small row-wise operations that every package uses."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse matrix; scipy has no types of its own

WIDE = 256  # numpy is slow along short rows, so this many are laid side by side
FEW_ENTRIES = 4000  # in a sparse matrix: the call then costs more than the product
FEW_COLUMNS = 6  # for more, scipy's own loop over them is as fast
TINY = 1e-300  # added to a divisor that may be exactly zero


def chunks(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    products: Floats = np.einsum("...i,...i->...", a, b)
    return products


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length one. One that is zero, or too short to square, stays so."""
    directions: Floats = vectors / (norm(vectors)[..., None] + TINY**0.5)
    return directions


def cross(a: Floats, b: Floats) -> Floats:
    """Cross products along the last axis, with each coordinate in one run of memory.

    numpy works several times faster on arrays laid out so, and keeps the layout in its results.
    """
    product = np.empty((3, *np.broadcast(a, b).shape[:-1]))
    for axis in range(3):
        np.multiply(a[..., axis - 2], b[..., axis - 1], out=product[axis, ...])
        product[axis] -= a[..., axis - 1] * b[..., axis - 2]
    return product.transpose(*range(1, product.ndim), 0)


def rows_at(values: Floats, rows: Ints) -> Floats:
    """`values[rows]` for (n, k) values, in that same layout."""
    if values.flags.c_contiguous:
        return np.asfortranarray(values.take(rows, axis=0))
    return values.T.take(rows, axis=1).T


def times(matrix: Sparse, values: Floats) -> Floats:
    """`matrix @ values` for (n, k) values. scipy is twice as fast on one column at a time."""
    if matrix.size < FEW_ENTRIES or values.shape[1] > FEW_COLUMNS:
        product: Floats = matrix @ values
        return product
    return np.array([matrix @ column for column in values.T]).T


def bounds(points: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest corner of (n, k) points."""
    whole = len(points) - len(points) % WIDE
    if not whole or not points.flags.c_contiguous:
        return points.min(axis=0), points.max(axis=0)
    wide = points[:whole].reshape(-1, WIDE, points.shape[1])
    return np.vstack([wide.min(axis=0), points[whole:]]).min(axis=0), np.vstack(
        [wide.max(axis=0), points[whole:]]
    ).max(axis=0)


def diagonal(points: Floats) -> float:
    """The length of the bounding box's diagonal."""
    low, high = bounds(points)
    return float(np.linalg.norm(high - low))


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of the (n, k) `values` in each of `count` groups, as (count, k)."""
    return np.stack([np.bincount(groups, column, count) for column in values.T], axis=1)


def mean_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The mean of the (n, k) `values` in each of `count` groups; zero for an empty group."""
    sizes = np.maximum(np.bincount(groups, minlength=count), 1)
    means: Floats = sum_by(groups, values, count) / sizes[:, None]
    return means


def spread(count: int, most: int) -> Ints:
    """At most `most` of `count` indices, the same every time and with no pattern."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def subdivided(tails: Floats, steps: Floats, counts: Ints) -> Floats:
    """So many evenly spaced points along each segment, from its tail and without its head."""
    segment, place = runs(counts)
    return tails[segment] + (place / counts[segment])[:, None] * steps[segment]


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of the given lengths laid end to end: each item's run, and its place in the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
