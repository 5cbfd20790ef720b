"""The points that a result was fitted to. An animated scan may stand otherwise by now."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..errors import FitError
from ..follow.problem import MOST_POINTS
from ..follow.subject import Subject
from ..geometry.neighbours import tree_of
from .alignment import Alignment, align
from .delivery import Destination
from .fitted_shapes import FittedShape, fitted_places
from .placement import is_flat
from .record import Record, report_of
from .scan_poses import Pose, PoseReader
from .source import read_source

CLEARLY = 0.9  # another pose than the recorded one must bring the distance below this share


class FittedPoints:
    """Those of a result's scan that count: all of them, or a sample of `most`."""

    def __init__(self, main: Any, most: int = MOST_POINTS) -> None:
        self.record = record = Record.of(main)
        scan, selection = record.require_source(), record.selection
        source = read_source(scan, selection, {"vertex_group": record.settings.get("vertex_group")})
        weights = np.ones(len(source.points)) if source.weights is None else source.weights
        if (cells := {"curve": source.edges, "surface": source.faces}.get(record.kind)) is not None:
            weights = weights * (np.bincount(cells.ravel(), minlength=len(weights)) > 0)
        if not len(used := np.flatnonzero(weights)):
            raise FitError(f"{scan.name} has no points that count in this fit; check its weights.")
        used = used[spread(len(used), min(most, MOST_POINTS))]
        self.weights = weights[used]
        self.is_outer = np.isin(used, used if source.faces is None else source.faces)
        is_border = record.kind == "curve" and source.edges is None and source.faces is not None
        self.run_between = is_border or record.kind == "sections"
        self.is_whole = selection is None  # a selection is fitted without the modifiers
        self.has_modifiers, self.largest = bool(scan.modifiers), report_of(main)["max"]
        chosen = np.flatnonzero(selection.vertices)[used] if selection else used
        self.reader = PoseReader(scan, main, chosen, Destination.here())
        self.topology = self.reader.now(self.is_whole).topology
        record.source = None  # a reference would go stale

    def recorded_pose(self, is_moving: bool) -> Pose | None:
        """It may leave the scene at the recorded frame. The first release recorded none.

        Unless the scan `is_moving` as an object, only its modifiers tell frames apart.
        """
        if (recorded := self.record.state.get("pose")) is None:
            return None
        if is_moving or self.has_modifiers:
            self.reader.go_to(recorded["frame"])
        return (
            self.reader.as_recorded(recorded["keys"]) if self.is_whole else self.reader.now(False)
        )

    def nearest(self, main: Any, poses: Sequence[Pose]) -> tuple[Pose, Alignment]:
        """Of these poses, the likeliest first, the one that the result lies on."""
        found: list[tuple[float, Pose, Alignment]] = []
        for pose in (own for own in poses if own.topology == self.topology):
            if np.isfinite(pose.points).all() and not is_flat(pose.matrix):
                alignment = align(main, self.record, pose.placement, pose.placed)
                distance = tree_of(pose.placed).query(fitted_places(main, alignment))[0].mean()
                found.append(((1 if found else CLEARLY) * distance, pose, alignment))
        if not found or is_flat(found[0][2].to_fit(main)):
            raise FitError(f"{main.name} or its scan is flat or not finite; clear its scale.")
        return min(found, key=lambda own: own[0])[1:]

    def subject(self, fitted: FittedShape, points: Floats) -> Subject:
        weights = self.weights * (self.is_outer if "Boundary" in fitted.spreads else 1)
        return Subject(fitted.shape, points, weights, self.largest, self.run_between)
