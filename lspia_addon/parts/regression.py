"""The analytic surface nearest to points, for a batch of point sets at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, cross, dot, norm, unit
from .analytic import (
    AXIS,
    CENTRE,
    RADIUS,
    SECOND,
    Analytic,
    across,
    jacobian,
    measure,
    profile,
    shapes_of,
    stepped,
)

ROUNDS = 14  # of Levenberg-Marquardt; a start in the right basin needs about five
SETTLED = 1e-3  # a round that changes the cost by less than this share is the last
LARGEST_RADIUS = 20.0  # diagonals: anything flatter is a plane
LONGEST_STEP = 0.3
SLANTS = np.linspace(-1.35, 1.35, 7)  # radians
CONE_ANGLES = (0.002, 1.55)  # radians: beyond these a cone is a cylinder or a plane


@dataclass(frozen=True, eq=False)
class Samples:
    """For each of s sets: (s, k, 3) `points` on the surface, and (s, m, 3) `normals` at `places`.

    The normals only give the start, so rough ones serve. Their lengths are their weights.
    """

    points: Floats
    places: Floats
    normals: Floats

    def take(self, sets: Ints | Mask) -> "Samples":
        return Samples(self.points[sets], self.places[sets], self.normals[sets])


def _moments(rows: Floats) -> Floats:
    return rows.swapaxes(-1, -2) @ rows


def _centred(rows: Floats) -> Floats:
    return rows - rows.mean(axis=1, keepdims=True)


def _least_direction(rows: Floats) -> Floats:
    return np.linalg.eigh(_moments(rows))[1][..., 0]


def _solved(rows: Floats, goals: Floats) -> Floats:
    """Least squares for each set; what the rows leave open stays near zero."""
    matrix = _moments(rows)
    floor = 1e-13 * np.trace(matrix, axis1=1, axis2=2) + 1e-100
    matrix += floor[:, None, None] * np.eye(rows.shape[-1])
    return np.linalg.solve(matrix, rows.swapaxes(1, 2) @ goals[..., None])[..., 0]


def ball(points: Floats) -> tuple[Floats, Floats]:
    """The centres and radii of circles or spheres through (s, k, 2 or 3) points."""
    arms = _centred(points)
    squares = dot(arms, arms)
    centre = _solved(2 * arms, squares - squares.mean(axis=1, keepdims=True))
    return centre + points.mean(axis=1), norm(arms - centre[:, None]).mean(axis=1)


def _circle_centre(points: Floats, axis: Floats) -> Floats:
    frame = np.stack(across(axis), axis=1)
    centre = ball(_centred(points) @ frame.swapaxes(1, 2))[0]
    return points.mean(axis=1) + (centre[:, None] @ frame)[:, 0]


def _meeting_point(samples: Samples, axis: Floats) -> Floats:
    """A point of the line along `axis` that the normals' lines meet."""
    rows = cross(samples.normals, axis[:, None])
    return samples.places.mean(axis=1) + _solved(rows, dot(rows, _centred(samples.places)))


def round_axis(kind: str, points: Floats, centre: Floats, axis: Floats) -> Floats:
    """The shapes of this kind round the given lines."""
    heights, spans, _ = profile(shapes_of(centre, axis, 0, 0), points)
    section = np.stack([heights, spans], axis=-1)
    middle, second = section.mean(axis=1), np.zeros(len(points))
    if kind == "torus":
        middle, second = ball(section)
    elif kind == "cone":
        normal = _least_direction(_centred(section))
        second = np.arctan2(-normal[:, 0] * np.copysign(1, normal[:, 1]), np.abs(normal[:, 1]))
    return shapes_of(centre + middle[:, :1] * axis, axis, middle[:, 1], second)


def along_direction(kind: str, samples: Samples, direction: Floats) -> Floats:
    """The shapes of this kind whose axes all have one direction."""
    axis = np.tile(direction, (len(samples.points), 1))
    return round_axis(kind, samples.points, _meeting_point(samples, axis), axis)


def _revolution_axes(samples: Samples) -> list[Floats]:
    """The two directions of lines that best meet all normals (Pottmann and Randrup 1998)."""
    normals = samples.normals
    turns = cross(_centred(samples.places), normals)
    explained = np.stack([_solved(normals, turns[..., k]) for k in range(3)], axis=-1)
    vectors = np.linalg.eigh(_moments(turns - normals @ explained))[1]
    return [vectors[..., 0], vectors[..., 1]]


def _spine(samples: Samples) -> Floats:
    """The places, moved along their normals to the centres of the tighter bend."""
    normals, places = unit(samples.normals), _centred(samples.places)
    turning = _centred(normals)
    most = np.linalg.eigh(_moments(turning))[1][:, None, :, 2]
    turn = dot(turning, most)
    radius = dot(turn, dot(places, most)) / (dot(turn, turn) + 1e-30)
    return samples.places - radius[:, None, None] * normals


def _by_curvature(samples: Samples) -> list[Floats]:
    """Tori for one shallow patch, whose normals hardly show an axis. That passes through one of its
    centres of curvature, but at any slant."""
    points, normal = samples.points[0], unit(samples.normals[0].sum(axis=0))
    middle, plane = points.mean(axis=0), np.array(across(normal))
    x, y = plane @ (points - middle).T
    terms = np.column_stack([x * x / 2, x * y, y * y / 2, x, y, x * 0 + 1])
    a, b, c = np.linalg.lstsq(terms, (points - middle) @ normal, None)[0][:3]
    bends, directions = np.linalg.eigh([[a, b], [b, c]])
    return [
        round_axis("torus", samples.points, (middle + normal / bend)[None], axis[None])
        for bend, tube in zip(bends, directions.T[::-1] @ plane, strict=True)
        if abs(bend) * LARGEST_RADIUS > 1
        for axis in np.outer(np.cos(SLANTS), tube) + np.outer(np.sin(SLANTS), normal)
    ]


def _starts(kind: str, samples: Samples) -> list[Floats]:
    points, normals = samples.points, samples.normals
    if kind == "plane":
        return [shapes_of(points.mean(axis=1), _least_direction(_centred(points)), 0, 0)]
    if kind == "sphere":
        centre, radius = ball(points)
        return [shapes_of(centre, np.broadcast_to([0, 0, 1.0], centre.shape), radius, 0)]
    if kind == "cylinder":
        axis = _least_direction(normals)
        return [round_axis(kind, points, _circle_centre(points, axis), axis)]
    if kind == "cone":
        axis = _least_direction(_centred(unit(normals)) * norm(normals)[..., None])
        centres = _meeting_point(samples, axis), _circle_centre(points, axis)
        return [round_axis(kind, points, centre, axis) for centre in centres]
    lines = [(_meeting_point(samples, axis), axis) for axis in _revolution_axes(samples)]
    spine = _spine(samples)
    axis = _least_direction(_centred(spine))
    lines.append((_circle_centre(spine, axis), axis))
    return [round_axis(kind, points, *line) for line in lines]


def _rms(distances: Floats) -> Floats:
    return np.sqrt(np.mean(distances**2, axis=-1))


def refined(
    kind: str,
    shapes: Floats,
    points: Floats,
    rounds: int = ROUNDS,
    keep_axis: bool = False,
    goal: float = np.inf,
) -> tuple[Floats, Floats]:
    """(s, 8) shapes moved downhill on their points' distances, and the rms of those.

    A shape that is too slow ever to reach the `goal` is left where it is.
    """
    shapes, damping = shapes.copy(), np.full(len(shapes), 1e-8)
    distances, slopes = jacobian(kind, shapes, points)
    errors, active = _rms(distances), np.arange(len(shapes))
    for done in range(rounds):
        if keep_axis:
            slopes[..., AXIS] = 0
        matrix = _moments(slopes)
        # Positions share one scale, and turns another, so that no step depends on the frame.
        scales = np.einsum("sii->si", matrix).copy()
        for group in (CENTRE, AXIS):
            scales[:, group] = scales[:, group].sum(axis=1, keepdims=True)
        matrix += (damping[active, None] * scales + 1e-30)[:, None] * np.eye(8)
        steps = np.linalg.solve(matrix, slopes.swapaxes(1, 2) @ -distances[..., None])[..., 0]
        trial = stepped(shapes[active], steps.clip(-LARGEST_RADIUS, LARGEST_RADIUS))
        new_distances, new_slopes = jacobian(kind, trial, points[active])
        new, old = _rms(new_distances), errors[active]
        better = new < old
        shapes[active[better]], errors[active[better]] = trial[better], new[better]
        distances[better], slopes[better] = new_distances[better], new_slopes[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 0.1, 60), 1e-13)
        going = np.abs(new - old) > SETTLED * old + 1e-14
        going &= (
            (done < 2) | ~better | (new * np.minimum(new / (old + TINY), 1) ** (4 * rounds) < goal)
        )
        if not going.any():
            break
        active, distances, slopes = active[going], distances[going], slopes[going]
    return shapes, errors


def is_proper(kind: str, shapes: Floats) -> Mask:
    """Which shapes are truly of their kind, and no limit of it."""
    radius, second = shapes[..., RADIUS], shapes[..., SECOND]
    proper = (radius > 0) & (radius < LARGEST_RADIUS)
    if kind == "cone":
        return proper & (np.abs(second) > CONE_ANGLES[0]) & (np.abs(second) < CONE_ANGLES[1])
    if kind == "torus":
        return proper & (second < LARGEST_RADIUS) & (radius > 0.02 * second)
    return proper | (kind == "plane")


def best_shapes(
    kind: str, samples: Samples, more: Sequence[Floats] = (), goal: float = np.inf
) -> tuple[Floats, Floats]:
    """Each set's shape and rms, which is infinite if the shape is improper. `more` are starts."""
    starts, count = [*_starts(kind, samples), *more], len(samples.points)
    shapes, points = np.concatenate(starts), np.tile(samples.points, (len(starts), 1, 1))
    if kind == "plane":
        errors = _rms(measure(kind, shapes, points)[0])
    else:
        shapes, errors = refined(kind, shapes, points, goal=goal)
    errors = np.where(is_proper(kind, shapes), errors, np.inf)
    best = errors.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return shapes[best], errors[best]


def _recentred(kind: str, shape: Floats, points: Floats) -> Floats:
    """The same surface with its centre beside the points, where turns disturb it least."""
    shape, arm = shape.copy(), points.mean(axis=0) - shape[CENTRE]
    height = arm @ shape[AXIS]
    if kind == "plane":
        shape[CENTRE] += arm - height * shape[AXIS]
    elif kind in ("cylinder", "cone"):
        shape[CENTRE] += height * shape[AXIS]
        shape[RADIUS] += height * np.tan(shape[SECOND])
    return shape


def best_surface(
    kind: str, samples: Samples, hints: Iterable[Analytic] = ()
) -> tuple[Analytic, float]:
    """For one set. The surface may well share the axis of one of the `hints`."""
    more = []
    for hint in hints if kind not in ("plane", "sphere") else ():
        axis, centre = hint.axis[None], hint.centre[None]
        if hint.kind == "plane":
            centre = _meeting_point(samples, axis)
        more.append(round_axis(kind, samples.points, centre, axis))
    shapes, errors = best_shapes(kind, samples, more)
    surface = Analytic(kind, _recentred(kind, shapes[0], samples.points[0]))
    return surface.facing(samples.places[0], samples.normals[0]), float(errors[0])


def shallow_torus(samples: Samples) -> tuple[Analytic, float] | None:
    """For one set of exact points. It costs more than `best_surface`."""
    if not (starts := _by_curvature(samples)):
        return None
    points = np.tile(samples.points, (len(starts), 1, 1))
    shapes, errors = refined("torus", np.concatenate(starts), points, 4)
    # The valley is long and bent, so the steps must be free to leave its floor for a while.
    trial = shapes.copy()
    for _ in range(2 * ROUNDS):
        distances, slopes = jacobian("torus", trial, points)
        better = (_rms(distances) < errors) & is_proper("torus", trial)
        shapes[better], errors[better] = trial[better], _rms(distances)[better]
        steps = _solved(slopes, -distances)
        trial = stepped(trial, steps / np.maximum(norm(steps) / LONGEST_STEP, 1)[:, None])
    errors = np.where(is_proper("torus", shapes), errors, np.inf)
    surface = Analytic("torus", shapes[errors.argmin()])
    return surface.facing(samples.places[0], samples.normals[0]), float(errors.min())


def refitted(
    surface: Analytic, points: Floats, rounds: int = ROUNDS, keep_axis: bool = False
) -> tuple[Analytic, float]:
    """The surface moved to (k, 3) points, and its rms; infinite if it has become improper."""
    kind, start = surface.kind, _recentred(surface.kind, surface.shape, points)
    shapes, errors = refined(kind, start[None], points[None], rounds, keep_axis)
    error = float(errors[0]) + TINY if is_proper(kind, shapes[0]) else np.inf
    shape = shapes[0]
    if kind == "cone" and shape[SECOND] < 0:
        shape[AXIS], shape[SECOND] = -shape[AXIS], -shape[SECOND]
    return Analytic(kind, shape, surface.sense), error
