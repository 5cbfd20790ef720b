"""Exact mirror symmetry. Fits put the mirror plane through the origin of their frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, spread
from ..errors import FitError
from ..geometry.frame import Frame
from ..geometry.neighbours import tree_of
from ..splines.spline import Spline

# Of the width: an origin this near the scan's middle is meant as its mirror plane.
NEAR_MIDDLE = 0.1
MOST_MISMATCH = 0.008  # of the diagonal, on average: beyond this the scan is not symmetric


def mirror_signs(symmetry: str | None) -> Floats | None:
    """The coordinates' signs in the mirror that is named by its axis."""
    if symmetry is None:
        return None
    if str(symmetry).upper() not in ("X", "Y", "Z"):
        raise FitError(f"The symmetry is {symmetry!r}; use 'X', 'Y' or 'Z'.")
    return np.where(np.arange(3) == "XYZ".index(symmetry.upper()), -1.0, 1.0)


def frame_for(points: Floats, signs: Floats | None) -> Frame:
    """The points' frame.

    A mirror goes through their origin if that is central, else their middle.
    """
    frame = Frame.around(points)
    if signs is None:
        return frame
    axis = int(signs.argmin())
    if abs(frame.centre[axis]) <= NEAR_MIDDLE * np.ptp(points[:, axis]):
        frame = Frame(frame.centre * (signs > 0), frame.size)
    some = frame.local(points[spread(len(points), 5000)])
    spacing = np.median(tree_of(some).query(some, 2)[0][:, 1])
    if tree_of(some).query(some * signs)[0].mean() > MOST_MISMATCH + spacing:
        raise FitError(
            f"The scan is not symmetric along {'XYZ'[axis]}; align it with that axis, "
            "or turn symmetry off."
        )
    return frame


def _reflections(spline: Spline) -> Iterator[Ints]:
    """Every way to pair a net's control points by reversing one direction."""
    index = np.arange(spline.size).reshape(spline.shape)
    for axis, basis in enumerate(spline.bases):
        for shift in range(basis.count if basis.periodic else 1):
            yield np.roll(np.flip(index, axis), shift, axis).ravel()
    yield index.ravel()  # a shape that lies in the mirror


@dataclass(frozen=True, eq=False)
class Mirror:
    """Called on control points, it makes each the exact mirror image of its `partner`."""

    signs: Floats
    partner: Ints

    @classmethod
    def of_net(cls, spline: Spline, signs: Floats) -> "Mirror":
        rows = spline.rows
        return cls(
            signs, min(_reflections(spline), key=lambda p: np.sum((rows[p] * signs - rows) ** 2))
        )

    @classmethod
    def of_places(cls, groups: Sequence[Floats], signs: Floats) -> "Mirror":
        """For groups of unknowns, in each of which the places are symmetric already."""
        starts = np.cumsum([0, *map(len, groups)])
        partners = [
            start + tree_of(places).query(places * signs)[1]
            for start, places in zip(starts, groups, strict=False)
        ]
        return cls(signs, np.concatenate(partners))

    def axis(self, spline: Spline) -> int:
        """The direction of a clamped net that the mirror reverses."""
        return int(np.argmax(np.unravel_index(self.partner[0], spline.shape)))

    def __call__(self, rows: Floats) -> Floats:
        symmetric: Floats = (rows + rows[self.partner] * self.signs) / 2
        return symmetric
