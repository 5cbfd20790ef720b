"""The smallest box round some points."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..arrays import Floats, bounds, norm, spread, unit

WORLD_MARGIN = 1.02  # the world's axes are kept unless a turned box is smaller by this factor
# Tried about the upright axis; a box repeats after a right angle.
TURNS = np.radians(np.arange(0, 90, 1.5))


@dataclass(frozen=True, eq=False)
class Box:
    """The rows of `axes` are a right-handed frame; `sides` are the full extents along them."""

    centre: Floats
    axes: Floats
    sides: Floats

    @classmethod
    def along(cls, axes: Floats, points: Floats) -> "Box":
        low, high = bounds(points @ axes.T)
        return cls((low + high) / 2 @ axes, axes, high - low)

    def at(self, params: Floats) -> Floats:
        """The points at (m, 3) parameters in [0, 1]."""
        points: Floats = self.centre + (params - 0.5) * self.sides @ self.axes
        return points

    def params(self, points: Floats) -> Floats:
        params: Floats = (points - self.centre) @ self.axes.T / self.sides + 0.5
        return params


def _frames_about(up: Floats, hints: Floats) -> Floats:
    """Frames that share an axis: turned in steps, and turned to each of the `hints`."""
    first = unit(np.cross(up, np.eye(3)[np.abs(up).argmin()]))
    stepped = np.outer(np.cos(TURNS), first) + np.outer(np.sin(TURNS), np.cross(up, first))
    hinted = np.cross(up, hints)
    firsts = np.vstack([stepped, unit(hinted[norm(hinted) > 0.1])])
    return np.stack([firsts, np.cross(up, firsts), np.broadcast_to(up, firsts.shape)], axis=1)


def smallest_box(points: Floats, up: Floats | None = None) -> Box:
    """Nearly the smallest box, tried on the largest faces of the hull.

    It has the axis `up`, if given.
    """
    some = points[spread(len(points), 20_000)]
    hints = np.linalg.eigh(np.cov(some.T))[1].T
    try:
        hull = ConvexHull(some)
        corners = some[hull.simplices]
        areas = norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        hints, some = (
            np.vstack([hints, hull.equations[np.argsort(-areas)[:12], :3]]),
            some[hull.vertices],
        )
    except QhullError:  # flat points have no hull; their principal axes serve
        pass
    some = some[spread(len(some), 1000)]
    frames = np.vstack(
        [np.eye(3)[None], *(_frames_about(axis, hints) for axis in (hints if up is None else [up]))]
    )
    sides = np.ptp(frames.reshape(-1, 3) @ some.T, axis=1).reshape(-1, 3)
    volumes = np.prod(sides + 1e-3 * sides.max(), axis=1)
    volumes[0] /= WORLD_MARGIN
    return Box.along(frames[volumes.argmin()], points)
