"""What kind of cloud loose points are: in sections, seen from one side, or neither."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints, spread
from ..errors import FitError
from ..fitting.kept import LARGEST_CLOUD, Kept
from ..fitting.prepare import cloud_target
from ..fitting.target import Target
from ..geometry.cloud import bulk_of, is_one_line, stray_points
from ..geometry.frame import Frame
from ..memory import remembered
from ..steps import Progress, Steps
from .heights.cliffs import at_steps
from .heights.view import View, best_view
from .loft.search import find_loft
from .loft.skin import Skin

STEP_POINTS = 20_000  # several for each control point of the largest automatic net
NO_SECTIONS = (
    "The points do not lie in sections that make one skin: two or more lines or rings, side by "
    "side, one at each level. Select such curves or edge loops, or use the automatic layout."
)
NO_VIEW = (
    "A rectangular outline needs a height field, and these points hide each other from every "
    "side; select those of one side, or let the outline follow the points."
)


@dataclass(eq=False)
class Cloud:
    """The points that are kept, with the `skin` through their sections or their best `view`.

    `local` has all the caller's points in the frame if there is a skin, whose members index it.
    `steps` are points at which the heights jump, as seen in the view.
    """

    kept: Kept
    points: Floats
    weights: Floats | None
    skin: Skin | None = None
    local: Floats | None = None
    view: View | None = None
    steps: Floats = field(default_factory=lambda: np.empty((0, 3)))
    _target: Target | None = None
    _is_line: bool | None = None

    @classmethod
    def seen(
        cls, kept: Kept, points: Floats, weights: Floats | None, view: View | None
    ) -> Steps["Cloud"]:
        if view is None:
            return cls(kept, points, weights)
        some = points[spread(len(points), STEP_POINTS)]
        own = view.squashed(some)
        return cls(kept, points, weights, view=view, steps=some[(yield from at_steps(own, own))])

    @property
    def trust(self) -> Floats | None:
        return None if self.weights is None else self.weights[self.kept.measured]

    def is_line(self) -> Steps[bool]:
        """Whether the points lie along a line or two, so that any surface is a guess."""
        if self._is_line is None:
            is_sheet = self.skin or (self.view and self.view.is_tall)
            self._is_line = not is_sheet and (yield from is_one_line(self.points))
        return self._is_line

    def target(self) -> Steps[Target]:
        if self._target is None:
            mesh = self.skin.mesh() if self.skin else None
            self._target = yield from cloud_target(self.points, self.trust, mesh)
        return self._target


def _in_sections(
    points: Floats,
    wanted: Ints,
    edges: Ints | None,
    weights: Floats | None,
    signs: Floats | None,
    is_asked: bool,
) -> Steps[Cloud | None]:
    near = bulk_of(points[wanted])
    own, frame = wanted[near], Frame.around(points[wanted[near]])
    if edges is not None:
        index = np.full(len(points), -1)
        index[own] = np.arange(len(own))
        edges = index[edges][(index[edges] >= 0).all(axis=1)]
    mirror = None if signs is None else int(signs.argmin())
    loft = yield from find_loft(frame.local(points[own]), edges, is_asked, mirror)
    if loft is None:
        return None
    stray = ~near
    stray[near] = loft.strays
    kept = Kept.of_cloud(points, wanted, stray, weights, signs)
    skin = replace(
        loft.skin,
        grid=kept.frame.local(frame.world(loft.skin.grid)),
        members=own[loft.skin.members],
        noise=loft.skin.noise * frame.size / kept.frame.size,
    )
    local = kept.frame.local(points)
    return Cloud(kept, local[kept.measured], weights, skin, local)


@remembered
def survey(
    points: Floats,
    wanted: Ints,
    edges: Ints | None,
    weights: Floats | None,
    signs: Floats | None,
    layout: str,
    fills: bool,
) -> Steps[Cloud]:
    """Of the `wanted` points. A cloud that `fills` a rectangle must be a height field."""
    yield Progress("Looking at the points", 0.0)
    if not fills:
        cloud = yield from _in_sections(points, wanted, edges, weights, signs, layout == "loft")
        if cloud:
            return cloud
    if layout == "loft":
        raise FitError(NO_SECTIONS)
    judged = wanted[spread(len(wanted), LARGEST_CLOUD)]
    near = bulk_of(points[judged])
    rough = Frame.around(points[judged[near]]).local(points[judged])
    view = yield from best_view(rough[near])
    stray = yield from stray_points(view.squashed(rough) if view and view.is_tall else rough)
    if stray.any() and not (view and view.is_tall):
        view = yield from best_view(rough[~stray])
    if fills and view is None:
        raise FitError(NO_VIEW)
    kept = Kept.of_cloud(points, judged, stray, weights, signs)
    return (yield from Cloud.seen(kept, kept.frame.local(points[kept.measured]), weights, view))
