"""What a motion of the points does to the shape of the result that follows them.

Only the points are known here, not their faces or sections. So the result is measured in the same
way at rest and after the motion, and the difference is added to the figures of its fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, norm, unit
from ..curves import shape as of_curves
from ..curves.pauses import calm_path
from ..fitting import support
from ..fitting.report import SHAPE_FIELDS
from ..fitting.shape import grid_counts, grids_of, surface_shape
from ..geometry.frame import Frame
from ..geometry.neighbours import nearest, tree_of
from ..splines.spline import Spline
from ..steps import Steps
from .nets import Net
from .shape_report import Figures, figures_of
from .tracker import Tracked, Tracker

NEAR = 0.5  # of the points' spacing: a place that is farther from them bridges a gap on purpose
SOUND = dict.fromkeys(SHAPE_FIELDS, 0)


def _rows(grids: Sequence[Floats]) -> Floats:
    return np.vstack([grid.reshape(-1, 3) for grid in grids])


@dataclass(eq=False)
class MovedShape:
    """For curves or patches. `pieces` and `params` are those of all the tracker's points."""

    net: Net
    tracker: Tracker
    pieces: Ints
    params: Floats
    tolerance: float | None = None
    _at_rest: Figures | None = field(default=None, init=False)
    _bridges: Mask | None = field(default=None, init=False)

    @property
    def is_curve(self) -> bool:
        return len(self.net.bases[0]) == 1

    @cached_property
    def _counts(self) -> Ints:
        return grid_counts(self.net.splines(self.net.rows))

    def _curves(
        self, splines: Sequence[Spline], points: Floats, misses: Floats, size: float
    ) -> Steps[of_curves.Shape]:
        used, shapes = self.tracker.problem.used, []
        order = np.argsort(self.params[used, 0], kind="stable")
        for piece, spline in enumerate(splines):
            yield None
            members = order[self.pieces[used[order]] == piece]
            if len(members) > 1 and np.ptp(points[members], axis=0).any():
                path = calm_path(points, members, spline.periodic[0])
                error, tolerance = misses[members].max(), self.tolerance and self.tolerance / size
                shapes.append(of_curves.shape_of(spline, [path], float(error), tolerance))
        return of_curves.Shape.joined(shapes or [of_curves.Shape(0, **SOUND)])

    def _support(self, points: Floats, carried: Sequence[Spline]) -> Steps[support.Support]:
        """The points, and across their gaps the patches as the points round those carry them.

        The first call must be that at rest, which shows where the gaps are.
        """
        own = yield from support.of_points(points)
        grids = yield from grids_of(carried, self._counts)
        places, steps = _rows(grids), [np.gradient(grid, axis=(0, 1)) for grid in grids]
        if self._bridges is None:
            near = yield from nearest(own.tree, places)
            self._bridges = norm(own.points[near] - places) > NEAR * own.spacings[near]
        across, along = (_rows([step[axis] for step in steps]) for axis in (0, 1))
        normals, bridges = unit(np.cross(across, along)), self._bridges
        under = yield from nearest(tree_of(places), own.points)
        return support.Support(
            np.vstack([own.points, places[bridges]]),
            np.append(own.spacings, (norm(across) + norm(along))[bridges]),
            np.vstack([normals[under], normals[bridges]]),
        )

    def _measured(self, points: Floats, tracked: Tracked) -> Steps[Figures]:
        net, frame = self.net, Frame.around(points)
        local = frame.local(points)
        guess = tracked.rows - self.tracker.frame.size * tracked.correction
        rows, carried = (
            (own - net.is_point * frame.centre) / frame.size for own in (tracked.rows, guess)
        )
        splines, misses = net.splines(rows), norm(self.tracker.problem.design @ rows - local)
        if self.is_curve:
            curves = yield from self._curves(splines, local, misses, frame.size)
            return figures_of(curves, frame.size)
        own = yield from self._support(local, net.splines(carried))
        return figures_of((yield from surface_shape(splines, own, misses)), frame.size)

    def figures(self, points: Floats, tracked: Tracked, fitted: Figures = SOUND) -> Steps[Figures]:
        """For all the points, moved, and the net on them. `fitted` are the figures at rest."""
        if self._at_rest is None:
            still = Tracked(self.net.rows, np.zeros_like(self.net.rows))
            self._at_rest = yield from self._measured(self.tracker.points, still)
        now = yield from self._measured(points[self.tracker.problem.used].astype(float), tracked)
        return {name: max(fitted[name] + now[name] - self._at_rest[name], 0) for name in now}
