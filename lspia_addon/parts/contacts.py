"""Where two surfaces touch without crossing, as a fillet and its neighbour do.

Their distances cannot say where that is. A *guide* can: a third surface that cuts both squarely
along the curve of contact.
"""

import numpy as np

from ..arrays import Floats, cross, dot, norm, unit
from .analytic import Analytic, profile, shapes_of
from .meeting import onto

MOST_ANGLE = 0.6  # radians between the surfaces at a border that noise has put beside the contact
EXACT_ANGLE = 0.01
TUBES = ("cylinder", "sphere", "torus")


def _plane(point: Floats, normal: Floats) -> Analytic:
    return Analytic("plane", shapes_of(point, unit(normal), 0, 0))


def _ball_centre(surface: Analytic, point: Floats) -> Floats:
    """Of the ball that touches a curved surface along a circle through the point's foot."""
    foot, radius = surface.feet(point), surface.bend_radius
    if surface.kind == "cone":
        radius = profile(surface.shape, foot)[1][0] / np.cos(surface.second)
    return foot - surface.sense * radius * surface.measure(foot)[1]


def _across_tube(a: Analytic, b: Analytic) -> Analytic | None:
    """The guide where one tube runs on into another, if that is how they lie."""
    a, b = sorted((a, b), key=lambda s: ("cylinder", "torus", "sphere").index(s.kind))
    arm = b.centre - a.centre
    if a.sense != b.sense or a.kind == b.kind != "torus":
        return None
    if a.kind == "cylinder":
        return (
            _plane(b.centre, a.axis) if b.kind == "sphere" or abs(a.axis @ b.axis) < 0.5 else None
        )
    is_coaxial = norm(cross(arm, a.axis)) < 0.3 * a.radius
    if is_coaxial and (b.kind == "sphere" or abs(a.axis @ b.axis) > 0.9):
        return None
    within = np.array([a.axis, unit(arm), b.axis * (b.kind == "torus")])
    return _plane(a.centre, np.linalg.svd(within)[2][2])


def _guide(a: Analytic, b: Analytic, point: Floats) -> Analytic:
    if a.kind in TUBES and b.kind in TUBES and (guide := _across_tube(a, b)):
        return guide
    tight, wide = sorted((a, b), key=lambda surface: surface.bend_radius)
    for _ in range(3):
        point = wide.feet(_ball_centre(tight, point))
    normal = tight.measure(point)[1][0]
    if not {a.kind, b.kind} & {"sphere", "torus"}:
        return _plane(point[0], cross(tight.axis, normal))
    turned = max(
        (a, b), key=lambda s: ("plane", "sphere", "cylinder", "cone", "torus").index(s.kind)
    )
    if abs(normal @ turned.axis) < 0.7:
        return _plane(point[0], turned.axis)
    span = profile(turned.shape, point)[1][0]
    return Analytic("cylinder", shapes_of(turned.centre, turned.axis, span, 0))


def contact(a: Analytic, b: Analytic, border: Floats) -> tuple[Analytic, Floats] | None:
    """If the surfaces nearly touch along this border: the guide, and the border's points on it."""
    if a.kind == b.kind == "plane":
        return None
    if np.median(dot(a.measure(border)[1], b.measure(border)[1])) < np.cos(MOST_ANGLE):
        return None
    guide = _guide(a, b, border[None, len(border) // 2])
    points = onto(border, [a, guide])
    is_parallel = dot(a.measure(points)[1], b.measure(points)[1]).min() > np.cos(MOST_ANGLE / 4)
    return (guide, points) if is_parallel else None


def is_tangent(a: Analytic, b: Analytic, border: Floats) -> bool:
    """For a border whose points are exact."""
    return bool(norm(a.measure(border)[1] - b.measure(border)[1]).max() < EXACT_ANGLE)
