"""Checks on a caller's arrays and keywords. Each returns the value in the form the fits use."""

from collections.abc import Sequence
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, bounds, spread
from ..errors import FitError
from ..geometry.polygons import triangulate
from ..limits import MAX_CONTROL_POINTS, MAX_POINTS
from ..splines.basis import Basis
from .options import is_finite

COINCIDENT = 1e-14  # of the distance from the origin: a smaller extent is rounding
COLLINEAR = 1e-6  # of the length: a smaller breadth is the rounding of single precision
ADAPTIVE_TOLERANCE = 1e-3  # of the diagonal, for a T-spline that is given none
LARGEST = 1e100  # squares of coordinates and their sums must not overflow


def as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise FitError(f"The {name} must be an array of numbers with rows of one length.") from None


def as_points(points: Any, fewest: int) -> Floats:
    """(n, 3) finite points, not all at one place. Two columns get z = 0. This may not copy."""
    if getattr(points, "ndim", 0) and len(points) > MAX_POINTS:
        raise FitError(f"There are {len(points):,} points; thin them to at most {MAX_POINTS:,}.")
    array = as_floats("points", points)
    if not array.size:
        raise FitError("There are no points to fit; select some vertices.")
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise FitError(f"The points have shape {array.shape}; give an (n, 3) or (n, 2) array.")
    if len(array) < fewest:
        raise FitError(
            f"This fit needs at least {fewest} points and has {len(array)}; select more."
        )
    low, high = bounds(array)
    reach = np.abs([low, high]).max()
    if not np.isfinite(reach):
        bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
        raise FitError(
            f"{len(bad):,} of the points have NaN or infinite coordinates, first point {bad[0]}; "
            "remove them."
        )
    if reach > LARGEST:
        raise FitError(f"A coordinate is as large as {reach:.3g}; remove it, or scale the points.")
    if (high - low).max() <= COINCIDENT * reach + 1 / LARGEST:
        raise FitError("All the points are coincident; select points that are apart.")
    return array if array.shape[1] == 3 else np.column_stack([array, np.zeros(len(array))])


def require_breadth(points: Floats) -> None:
    """Refuse points on one straight line, which span no surface."""
    some = points[spread(len(points), 2000)]
    for sample in (some, points):
        extents = np.linalg.svd(sample - sample.mean(axis=0), compute_uv=False)
        if extents[1] > COLLINEAR * extents[0]:
            return
    raise FitError("The points lie on a line, which spans no surface; fit a curve instead.")


def as_choice(name: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise FitError(f"The {name} is {value!r}; use one of {', '.join(choices)}.")
    return value


def as_angle(name: str, degrees: float | None) -> float | None:
    """In radians."""
    if degrees is not None and not (is_finite(degrees) and 0 < degrees < 180):
        raise FitError(f"The {name} is {degrees!r}; use degrees between 0 and 180.")
    return degrees and float(np.radians(degrees))


def check_adaptive(adaptive: bool, control: object, degree: int) -> None:
    if adaptive and (control is not None or degree != 3):
        raise FitError(
            "A T-spline is cubic and follows a tolerance; leave out the control count "
            "and the degree."
        )


def refuse_with_params(**others: object) -> None:
    for name, value in others.items():
        if value is not None:
            raise FitError(
                f"Given parameters, such as a UV map, leave no room for {name}; use one "
                "or the other."
            )


def as_indices(name: str, cells: Any, corners: int | None, point_count: int) -> Ints:
    """An (n, corners) array of indices of points."""
    try:
        array = np.asarray(cells)
    except ValueError:
        raise FitError(f"Each of the {name} must have {corners} point indices.") from None
    if not array.size:
        return np.empty((0, corners or 3), np.intp)
    if array.ndim != 2 or array.shape[1] != (corners or array.shape[1]):
        raise FitError(
            f"The {name} have shape {array.shape}; give (n, {corners or 3}) point indices."
        )
    if array.dtype.kind not in "iu" and (
        array.dtype.kind != "f" or (array != np.rint(array)).any()
    ):
        raise FitError(f"The {name} must hold whole numbers, the indices of their points.")
    if array.min() < 0 or array.max() >= point_count:
        bad = array.min() if array.min() < 0 else array.max()
        raise FitError(
            f"The {name} refer to point {bad}, but the points are 0 to {point_count - 1}."
        )
    return array.astype(np.intp, copy=False)


def as_tets(tets: ArrayLike, point_count: int) -> Ints:
    """The four corners of linear or quadratic tetrahedra."""
    quadratic = getattr(tets, "shape", (0,))[-1] == 10
    return as_indices("tets", tets, 10 if quadratic else 4, point_count)[:, :4]


def as_triangles(faces: Any, points: Floats) -> Ints:
    """Triangles, face by face, from an array of faces or a list of faces of any sizes."""
    groups = [faces]
    if not isinstance(faces, np.ndarray) or faces.dtype == object:
        try:
            sizes = np.array([len(face) for face in faces], int)
        except TypeError:
            raise FitError("The faces must be a list of lists of point indices.") from None
        members = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        groups = [[faces[index] for index in group.tolist()] for group in members] or [[]]
    polygons = [as_indices("faces", group, None, len(points)) for group in groups]
    if any(group.shape[1] < 3 for group in polygons):
        raise FitError("A face has fewer than three corners; remove it, or fit a curve to edges.")
    triangles = [triangulate(points, group) for group in polygons]
    if len(triangles) == 1:
        return triangles[0]
    owners = np.concatenate([np.repeat(group, sizes[group] - 2) for group in members])
    return np.vstack(triangles)[np.argsort(owners, kind="stable")]


def as_params(params: ArrayLike, point_count: int, dimension: int) -> Floats:
    array = as_floats("params", params)
    array = array[:, None] if array.ndim == 1 else array
    if array.shape != (point_count, dimension):
        raise FitError(f"The params have shape {array.shape}; give ({point_count}, {dimension}).")
    low, high = array.min(), array.max()
    if not (low >= -1e-9 and high <= 1 + 1e-9):  # NaN fails too
        raise FitError(f"The params run from {low:g} to {high:g}; scale them into [0, 1].")
    return array


def as_weights(weights: ArrayLike | None, point_count: int) -> Floats | None:
    if weights is None:
        return None
    array = as_floats("weights", weights)
    if array.shape != (point_count,) or not np.isfinite(array).all() or array.min() < 0:
        raise FitError(
            f"The weights must be {point_count} finite numbers, zero or more: one a point."
        )
    if not array.any():
        raise FitError("Every weight is zero; give weight to the points that should be fitted.")
    return array


def as_control(
    control: int | Sequence[int] | None, dimension: int, degree: int
) -> tuple[int, ...] | None:
    """The net's shape. One number serves every direction."""
    if control is None:
        return None
    counts: list[Any] = np.ravel(np.array(control, object)).tolist()
    counts = counts * dimension if len(counts) == 1 else counts
    if len(counts) != dimension or not all(isinstance(count, Integral) for count in counts):
        example = "x".join(["16"] * dimension)
        raise FitError(
            f"The control count is {control!r}; this fit takes whole numbers like {example}."
        )
    shape = tuple(Basis(int(count), degree).count for count in counts)
    if prod(shape) > MAX_CONTROL_POINTS:
        raise FitError(
            f"{prod(shape):,} control points are too many; ask for at most {MAX_CONTROL_POINTS:,}."
        )
    return shape
