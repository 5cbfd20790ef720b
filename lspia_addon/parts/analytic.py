"""Planes, cylinders, cones, spheres and tori, as one kind of thing: a profile round an axis.

A *shape* is eight numbers: a centre, a unit axis, a radius, and a second size, which is a cone's
half angle or the radius of a torus's tube. The functions take (..., 8) shapes with (..., k, 3)
points, so that many small fits run as one.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Floats, cross, dot, norm, unit

# The numbers that fix each kind, simplest kind first.
FREEDOM = {"plane": 3, "cylinder": 5, "sphere": 4, "cone": 6, "torus": 7}
CENTRE, AXIS, RADIUS, SECOND = np.s_[0:3], np.s_[3:6], 6, 7


def across(axis: Floats) -> tuple[Floats, Floats]:
    """Two unit vectors that make a right-handed frame with each (..., 3) axis as the third."""
    second = unit(cross(axis, np.eye(3)[np.abs(axis).argmin(axis=-1)]))
    return cross(second, axis), second


def shapes_of(
    centre: Floats, axis: Floats, radius: Floats | float, second: Floats | float
) -> Floats:
    shapes = np.empty((*centre.shape[:-1], 8))
    shapes[..., CENTRE], shapes[..., AXIS] = centre, axis
    shapes[..., RADIUS], shapes[..., SECOND] = radius, second
    return shapes


def profile(shapes: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Each point's height along the axis, its distance from it, and the direction of that."""
    axis = shapes[..., None, AXIS]
    arms = points - shapes[..., None, CENTRE]
    heights = dot(arms, axis)
    arms -= heights[..., None] * axis
    spans = norm(arms)
    return heights, spans, arms / (spans[..., None] + TINY)


def measure(kind: str, shapes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Signed distances to the unbounded surfaces, and their gradients."""
    axis = shapes[..., None, AXIS]
    if kind == "plane":
        return dot(points - shapes[..., None, CENTRE], axis), np.broadcast_to(axis, points.shape)
    radius, second = shapes[..., None, RADIUS], shapes[..., None, SECOND]
    if kind == "sphere":
        arms = points - shapes[..., None, CENTRE]
        lengths = norm(arms)
        return lengths - radius, arms / (lengths[..., None] + TINY)
    heights, spans, outward = profile(shapes, points)
    spans = spans - radius
    if kind == "cylinder":
        return spans, outward
    if kind == "cone":
        up, out = -np.sin(second), np.cos(second)
        distances = spans * out + heights * up
    else:
        lengths = np.hypot(heights, spans) + TINY
        distances, up, out = lengths - second, heights / lengths, spans / lengths
    return distances, up[..., None] * axis + out[..., None] * outward


def jacobian(kind: str, shapes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The distances, and their (..., k, 8) change with a step, as `stepped` takes it."""
    distances, normals = measure(kind, shapes, points)
    slopes = np.zeros((*distances.shape, 8))
    slopes[..., CENTRE] = -normals
    if kind != "sphere":
        slopes[..., AXIS] = cross(normals, points - shapes[..., None, CENTRE])
    if kind in ("cylinder", "sphere"):
        slopes[..., RADIUS] = -1
    elif kind != "plane":
        heights, spans, outward = profile(shapes, points)
        slopes[..., RADIUS] = -dot(normals, outward)
        radius, angle = shapes[..., None, RADIUS], shapes[..., None, SECOND]
        tilt = (radius - spans) * np.sin(angle) - heights * np.cos(angle)
        slopes[..., SECOND] = tilt if kind == "cone" else -1
    return distances, slopes


def stepped(shapes: Floats, steps: Floats) -> Floats:
    """A step adds to each number, except that its axis part is a small turn about the centre."""
    moved = shapes + steps
    moved[..., AXIS] = unit(shapes[..., AXIS] + cross(steps[..., AXIS], shapes[..., AXIS]))
    return moved


@dataclass(frozen=True, eq=False)
class Analytic:
    """One surface. `sense` is -1 where the material lies outside it, as round a hole.

    A cone has its radius at the centre, and widens along the axis.
    """

    kind: str
    shape: Floats
    sense: float = 1.0

    @property
    def centre(self) -> Floats:
        return self.shape[CENTRE]

    @property
    def axis(self) -> Floats:
        return self.shape[AXIS]

    @property
    def radius(self) -> float:
        return float(self.shape[RADIUS])

    @property
    def second(self) -> float:
        return float(self.shape[SECOND])

    @property
    def bend_radius(self) -> float:
        """The least radius of curvature; a cone's at its centre."""
        if self.kind == "plane":
            return np.inf
        if self.kind == "cone":
            return self.radius / np.cos(self.second)
        return self.second if self.kind == "torus" else self.radius

    @property
    def tip(self) -> Floats:
        """Of a cone."""
        return self.centre - self.radius / np.tan(self.second) * self.axis

    def with_axis(self, axis: Floats) -> "Analytic":
        return replace(self, shape=shapes_of(self.centre, axis, self.radius, self.second))

    def measure(self, points: Floats) -> tuple[Floats, Floats]:
        """Distances, positive outside the material, and outward normals."""
        distances, normals = measure(self.kind, self.shape, points)
        return self.sense * distances, self.sense * normals

    def feet(self, points: Floats) -> Floats:
        distances, normals = measure(self.kind, self.shape, points)
        return points - distances[:, None] * normals

    def facing(self, places: Floats, normals: Floats) -> "Analytic":
        """With the outside where the (area-weighted) normals point."""
        shape = self.shape.copy()
        sense = 1.0 if dot(measure(self.kind, shape, places)[1], normals).sum() >= 0 else -1.0
        if self.kind == "plane":
            shape[AXIS], sense = sense * shape[AXIS], 1.0
        elif self.kind == "cone" and shape[SECOND] < 0:
            shape[AXIS], shape[SECOND] = -shape[AXIS], -shape[SECOND]
        return Analytic(self.kind, shape, sense)

    def moved(self, turn: Floats, scale: float, shift: Floats) -> "Analytic":
        """After an orthogonal map, a scaling and a shift."""
        second = self.second * (scale if self.kind == "torus" else 1)
        centre = scale * turn @ self.centre + shift
        return replace(self, shape=shapes_of(centre, turn @ self.axis, scale * self.radius, second))
