"""Whether a curve has its data's shape. The distances from the points to it cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import TINY, Floats, dot, norm, unit
from ..fitting.local_fit import LocalFit
from ..geometry.neighbours import tree_of
from ..splines.spline import Spline
from .paths import Path
from .polylines import crossings, feet_on

PLACES = 16  # a span, at which the curve is looked at: a loop can be far smaller than a span
FEWEST_PLACES = 251  # a prime, so that none falls just on a symmetric curve's crossing
PATH_PLACES = 1999  # on the data's path, for its directions and its own crossings
BULGE = 0.35  # of a step between points: an arc over it lies within this, up to 140 degrees
VISIBLE = 0.005  # of the diagonal: a smaller overshoot is not worth a warning
GROSS = 0.03  # a larger one is, even if the points are as far from the curve
BACKWARD = -0.5  # the cosine to the path's direction below which a curve doubles back
MUCH_FOLDED = 0.002  # of the length: less is the tip of a turn
ALONGSIDE = 0.9  # the cosine within which two stretches run along the same road
RETRACED = 0.05  # a path with this share on top of itself is a lap, or a way there and back


@dataclass(frozen=True)
class Shape:
    """The report's fields of these names, in the frame's units, for curves of this `length`."""

    length: float
    overshoot: float
    unsupported: float
    folded: float
    crossings: int

    @classmethod
    def joined(cls, shapes: Sequence["Shape"]) -> "Shape":
        length = sum(own.length for own in shapes) + TINY
        return cls(
            length,
            max(own.overshoot for own in shapes),
            sum(own.unsupported * own.length for own in shapes) / length,
            sum(own.folded * own.length for own in shapes) / length,
            sum(own.crossings for own in shapes),
        )

    @property
    def flaws(self) -> int:
        return (self.unsupported > 0) + (self.folded > MUCH_FOLDED) + (self.crossings > 0)

    def facts(self, size: float) -> dict[str, Any]:
        """For the report of a frame of this size."""
        shares = {"unsupported": self.unsupported, "folded": self.folded}
        return {"overshoot": self.overshoot * size, "crossings": self.crossings, **shares}

    def warnings(self, size: float, remedy: str) -> list[str]:
        found = []
        if self.unsupported:
            found.append(
                f"{_percent(self.unsupported)} of the curve swings away from the points, by up to "
                f"{self.overshoot * size:.3g}"
            )
        if self.folded > MUCH_FOLDED:
            found.append(f"{_percent(self.folded)} of the curve doubles back")
        if self.crossings:
            times = "once" if self.crossings == 1 else f"{self.crossings:,} times"
            found.append(f"The curve crosses itself {times} where the points do not")
        return [f"{flaw}; {remedy}." for flaw in found]


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.995 else "All"


def _folded(places: Floats, ways: Floats, traces: list[Floats], reach: float) -> Floats:
    """Whether the data that is within `reach` of each place all runs against its way."""
    middles = np.vstack([(trace[1:] + trace[:-1]) / 2 for trace in traces])
    onward = np.vstack([unit(np.diff(trace, axis=0)) for trace in traces])
    tree = tree_of(np.hstack([middles, reach * onward]))
    against: Floats = dot(ways, onward[tree.query(np.hstack([places, reach * ways]))[1]]) < BACKWARD
    return against


def _is_retraced(trace: Floats) -> bool:
    """Whether much of a path lies on a part of itself that is not its neighbour."""
    step = norm(np.diff(trace, axis=0)).max()
    first, second = tree_of(trace).query_pairs(step, output_type="ndarray").T
    apart = (second - first > PLACES) & (second < len(trace) - 1)
    first, second = first[apart], second[apart]
    offsets = np.cross(trace[first] - trace[second], unit(trace[second + 1] - trace[second]))
    return len(np.unique(first[norm(offsets) < step / PLACES])) > RETRACED * len(trace)


def _new_crossings(line: Floats, traces: list[Floats], error: float, room: Floats) -> int:
    first, second = crossings(line).T
    if not len(first):
        return 0
    own = np.vstack([trace[crossings(trace, min(error, VISIBLE))[:, 0]] for trace in traces])
    is_new = np.ones(len(first), bool)
    if len(own):
        is_new = tree_of(own).query(line[first])[0] > 2 * (error + VISIBLE + room[first])
    if len(own) or any(map(_is_retraced, traces)):
        ways = unit(np.diff(line, axis=0))
        is_new &= np.abs(dot(ways[first], ways[second])) < ALONGSIDE
    return int(is_new.sum())


def shape_of(spline: Spline, paths: Sequence[Path], error: float, tolerance: float | None) -> Shape:
    """A curve against its data's `paths`. `error` is the farthest that a point lies from it."""
    line = spline(np.linspace(0, 1, PLACES * spline.spans[0] + FEWEST_PLACES + 1))
    steps, places = np.diff(line, axis=0), (line[1:] + line[:-1]) / 2
    lengths = norm(steps)
    beyond, room = np.full(len(places), np.inf), np.zeros(len(places))
    for path in paths:
        segments, _, distances = feet_on(path.guide, places)
        chords = np.pad(norm(np.diff(path.guide, axis=0)), 1, "edge")
        allowed = BULGE * np.max([chords[segments + shift] for shift in range(3)], axis=0)
        room = np.where(distances - allowed < beyond, allowed, room)
        beyond = np.minimum(beyond, distances - allowed)
    limit = max(tolerance or 0, float(np.clip(error, VISIBLE, GROSS)))
    traces = [path.trace(PATH_PLACES + 4 * spline.size) for path in paths]
    reach = 2 * (error + VISIBLE + float(np.median(room)))
    reach += max(norm(np.diff(own, axis=0)).max() for own in traces)
    shares = lengths / (lengths.sum() + TINY)
    folded = float(shares @ _folded(places, unit(steps), traces, reach))
    if folded > 1 / 3:  # a path that was found may run either way
        folded = min(folded, float(shares @ _folded(places, -unit(steps), traces, reach)))
    return Shape(
        float(lengths.sum()),
        max(float(beyond.max()), 0.0),
        float(shares @ (beyond > limit)),
        folded,
        _new_crossings(line, traces, error, room),
    )


@dataclass(frozen=True, eq=False)
class ShapeCheck:
    """Holds curves against the same `paths`, and each only once."""

    paths: Sequence[Path]
    tolerance: float | None
    known: dict[Spline, Shape] = field(default_factory=dict)

    def shape(self, local_fit: LocalFit) -> Shape:
        spline, error = local_fit.splines[0], float(local_fit.distances.max())
        if spline not in self.known:
            self.known[spline] = shape_of(spline, self.paths, error, self.tolerance)
        return self.known[spline]
