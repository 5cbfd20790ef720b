"""The side from which a cloud is a height field, if it has one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from ...arrays import Floats, norm, spread, unit
from ...geometry.cloud import evened, neighbourhoods, noise_variance
from ...geometry.neighbours import nearest, tree_of
from ...steps import Steps
from .cliffs import NEIGHBOURS, quadrics

POINTS = 4000  # enough to see a second layer, and so far apart that noise is no slope
JUDGED = 400
# A point lies on another layer if it is off its neighbours' quadric by their spacing plus this
# times the noise.
HIDDEN_NOISE = 4
MOST_HIDDEN = 0.2  # of the points
LEAST_FILL = 0.3  # of the hull, as seen: the points of a tube's wall lie in a thin ring
TALL_FILL = 0.7  # more, for heights in another unit, which any slanted wall would mimic
AS_GOOD = 0.08  # views whose hidden shares differ by less are chosen by their slopes
SMOOTHER = 5  # a tall view is taken only if it is this much smoother than the flattest
WORLD_FAVOUR = 0.3  # of slope: terrain stands upright in the world, not on its mean plane
SILHOUETTE_POINTS = 10_000
JUMP = 5  # of a neighbourhood's radius: a difference in height that no scanned slope has
FEWEST_AT_JUMPS = 0.01  # of the points
TURNED_AWAY = 0.7  # the cosine of 45 degrees
SILHOUETTE_SHARE = 0.3  # of the points at jumps; half of those lie on the surface behind
WALL = 5  # with a usual slope above this, a wall is seen edge on,
NOISY_MISFIT = 0.25  # unless the slopes are those of noise
TALL = 3  # a usual slope above this means that the heights are in another unit


@dataclass(frozen=True, eq=False)
class View:
    """The rows of `axes` point along, across and up. `slope` is the surface's usual one."""

    axes: Floats
    hidden: float
    slope: float
    misfit: float  # of the heights' spread
    is_tall: bool  # whether the heights are in another unit, so that distances mean little

    @property
    def stretch(self) -> float:
        return self.slope if self.is_tall else 1.0

    def squashed(self, points: Floats) -> Floats:
        return points @ self.axes.T / (1, 1, self.stretch)


def _seen_along(points: Floats, up: Floats, noise: float) -> Steps[View | None]:
    up = up * np.sign(up[np.abs(up).argmax()])
    along = np.eye(3)[(np.abs(up).argmax() + 1) % 3]
    across = unit(np.cross(up, along))
    axes = np.array([np.cross(across, up), across, up])
    own = points @ axes.T
    terms, heights, radii = yield from quadrics(own, own[spread(len(own), JUDGED)])
    misses, spread_of_heights = np.abs(terms[:, 0]), own[:, 2].std()
    # Near a step the quadric misses too, but there the very nearest points still agree.
    apart = np.minimum(misses, np.abs(heights[:, :3]).max(axis=1))
    hidden = apart > HIDDEN_NOISE * noise + np.median(radii) / 2
    usual = float(np.median(misses))
    slope = float(np.median(norm(terms[:, 1:3]) / radii))
    hull, extents = ConvexHull(own[:, :2]).volume, np.ptp(own, axis=0)
    fill = len(own) * np.pi * np.mean(radii**2) / heights.shape[1] / hull
    is_tall = up.max() == 1 and slope > TALL and extents[2] > TALL / 2 * extents[:2].max()
    is_tall &= min(fill, hull / extents[:2].prod()) > TALL_FILL
    misfit = usual / (spread_of_heights + float(np.median(radii)))
    if not is_tall and (fill < LEAST_FILL or (slope > WALL and misfit < NOISY_MISFIT)):
        return None
    return View(axes, float(hidden.mean()), slope, misfit, bool(is_tall))


def best_view(points: Floats) -> Steps[View | None]:
    """Of the world's axes and the points' own, the one along which they hide each other least."""
    some = yield from evened(points[spread(len(points), POINTS)])
    centred, views = some - some.mean(axis=0), []
    noise = np.sqrt((yield from noise_variance(some)))
    for up in (*np.eye(3)[::-1], *np.linalg.eigh(centred.T @ centred)[1].T):
        yield None
        extents = np.linalg.svd(centred - np.outer(centred @ up, up), compute_uv=False)
        if extents[1] > 1e-4 * extents[0] and (view := (yield from _seen_along(some, up, noise))):
            views.append(view)
    least = min((view.hidden for view in views), default=1)
    if least > MOST_HIDDEN:
        return None
    views = [view for view in views if view.hidden <= least + AS_GOOD]
    favour = min(WORLD_FAVOUR, 1e-3 + 2 * min(view.slope for view in views))  # a plate has none
    flattest = min(views, key=lambda view: view.slope - favour * (view.axes[2].max() == 1))
    tall = (view for view in views if view.is_tall and SMOOTHER * view.misfit < flattest.misfit)
    return next(tall, flattest)


def has_silhouettes(points: Floats, view: View) -> Steps[bool]:
    """Whether round parts stand in front of others. A step's tread stays level up to its edge."""
    own = points[spread(len(points), SILHOUETTE_POINTS)] @ view.axes.T
    found = yield from nearest(tree_of(own[:, :2]), own[:, :2], min(NEIGHBOURS, len(own)))
    radius = np.median(norm(own[found[:, -1], :2] - own[:, :2]))
    at_jump = np.abs(own[found, 2] - own[:, 2:]).max(axis=1) > JUMP * radius
    if at_jump.mean() < FEWEST_AT_JUMPS:
        return False
    normals = (yield from neighbourhoods(own)).normals[at_jump]
    return bool(np.mean(np.abs(normals[:, 2]) < TURNED_AWAY) > SILHOUETTE_SHARE)
