"""Which patches share which edges, found from their geometry alone.

A patch's side need not be one edge: at a T-junction, another patch's corner lies on it. So each
side is sampled at its knots and in the middle of its spans, coincident samples get one label, and
the side is cut wherever a knot has the label of some corner:

    corner    knot    another's corner    corner
      o---x---+---x---------o------x------o        x: the middle of a span
      |<-------- edge ----->|<--- edge -->|

Two stretches are the same edge if the labels of their ends and of their middle samples agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from ..arrays import Floats, Ints, diagonal
from ..splines.nurbs import Direction, Nurbs
from .mesh import components
from .neighbours import tree_of
from .tears import zipped

SAME_PLACE = 2e-6  # of the diagonal: Blender keeps control points in single precision
MOST_SPLITS = 4  # rounds of halving; a torus needs one, and the rest are for odd nets
# A patch's sides, anticlockwise: the parameter that is constant there, its value, and whether the
# loop runs against the side's own parameter.
SIDES = ((1, 0, False), (0, 1, False), (1, 1, True), (0, 0, True))


@dataclass(frozen=True, eq=False)
class Use:
    """An edge in a patch's loop, which runs `forward` along it or not.

    `params` (2, 2) are the patch's at the edge's own start and end.
    """

    edge: int
    forward: bool
    params: Floats

    @property
    def along(self) -> int:
        """The parameter that changes along the edge."""
        return int(self.params[0, 0] == self.params[1, 0])


@dataclass(frozen=True, eq=False)
class Origin:
    """A part of the given patch `index`, from the parameters `box[0]` to `box[1]`."""

    index: int
    box: Floats

    def params(self, own: Floats) -> Floats:
        """The given patch's parameters for (m, 2) of the part's."""
        return self.box[0] + own * (self.box[1] - self.box[0])


@dataclass(frozen=True, eq=False)
class Seams:
    """Clamped patches, each with one of the `loops`, which run anticlockwise.

    Edge i is the curve `edges[i]`, from vertex `ends[i][0]` to vertex `ends[i][1]`.
    """

    patches: list[Nurbs]
    origins: list[Origin]
    loops: list[list[Use]]
    edges: list[Nurbs]
    ends: list[tuple[int, int]]

    def users(self) -> list[list[tuple[int, Use]]]:
        """For each edge, the patches that it bounds."""
        users: list[list[tuple[int, Use]]] = [[] for _ in self.edges]
        for patch, loop in enumerate(self.loops):
            for use in loop:
                users[use.edge].append((patch, use))
        return users


Piece = tuple[Nurbs, Origin]


def _halves(patch: Nurbs, origin: Origin, axes: Sequence[int]) -> list[Piece]:
    """The patch cut along each of the axes, at a knot if it has one."""
    ranges = []
    for axis, direction in enumerate(patch.directions):
        breaks = direction.breaks
        middle = breaks[(len(breaks) - 1) // 2] or 0.5
        ranges.append([(0, middle), (middle, 1)] if axis in axes else [(0, 1)])
    return [
        (patch.part(own) if axes else patch, Origin(origin.index, origin.params(np.transpose(own))))
        for own in product(*ranges)
    ]


def _sample_params(direction: Direction) -> Floats:
    """Knots at the even indices, and the middles of spans at the odd ones."""
    count = len(direction.breaks)
    return np.interp(np.arange(2 * count - 1) / 2, np.arange(count), direction.breaks)


def _labels(sides: Sequence[Nurbs], tolerance: float, is_torn: bool) -> list[Ints]:
    """For each side, a label for each sample. Samples at one place share theirs."""
    places = [side.grid([_sample_params(side.directions[0])]) for side in sides]
    every = np.vstack(places)
    same = components(len(every), *tree_of(every).query_pairs(tolerance, output_type="ndarray").T)
    counts = np.array([len(own) for own in places])
    return np.split(zipped(same, every, counts) if is_torn else same, np.cumsum(counts)[:-1])


def _matched(pieces: list[Piece], tolerance: float, is_torn: bool) -> tuple[Seams, list[set[int]]]:
    """The seams, and for each patch the directions in which it meets itself."""
    patches, origins = [patch for patch, _ in pieces], [origin for _, origin in pieces]
    sides = [patch.side(axis, end) for patch in patches for axis, end, _ in SIDES]
    labels = _labels(sides, tolerance, is_torn)
    is_corner = np.zeros(sum(map(len, labels)), bool)  # by label
    is_corner[[own[end] for own in labels for end in (0, -1)]] = True
    seams = Seams(patches, origins, [[] for _ in patches], [], [])
    edge_by_labels: dict[tuple[int, int, int], int] = {}
    wraps: list[set[int]] = [set() for _ in patches]
    for index, (side, own) in enumerate(zip(sides, labels, strict=True)):
        patch, (axis, end, backward) = index // 4, SIDES[index % 4]
        stretches = list(pairwise(np.flatnonzero(is_corner[own[::2]]).tolist()))  # of knots
        for start, stop in reversed(stretches) if backward else stretches:
            first, middle, last = (int(own[i]) for i in (2 * start, start + stop, 2 * stop))
            if first == middle == last:  # a pole has no length, and so no edge
                continue
            low, high = side.directions[0].breaks[[start, stop]]
            key = (min(first, last), middle, max(first, last))
            edge = edge_by_labels.setdefault(key, len(seams.edges))
            if edge == len(seams.edges):
                seams.edges.append(side.part([(low, high)]))
                seams.ends.append((first, last))
            if first == last:  # a ring, like a tube's rim
                wraps[patch].add(1 - axis)
            elif any(use.edge == edge for use in seams.loops[patch]):  # like a tube's seam
                wraps[patch].add(axis)
            agrees = seams.ends[edge][0] == first  # the side runs the edge's way
            params = np.insert([[low], [high]], axis, end, axis=1)
            seams.loops[patch].append(
                Use(edge, agrees != backward, params if agrees else params[::-1])
            )
    return seams, wraps


def same_place(shapes: Sequence[Nurbs]) -> float:
    """The distance within which two places on the shapes are one."""
    return SAME_PLACE * diagonal(np.vstack([shape.rows for shape in shapes]))


def find_seams(patches: Sequence[Nurbs], rounding: float = 0, is_torn: bool = False) -> Seams:
    """A patch that meets itself, such as a tube, is cut in two, which CAD programs prefer.

    Storage may have moved the points by `rounding`. In a fitted network that `is_torn`, sides
    that have come apart still share their edge.
    """
    tolerance, whole = same_place(patches) + rounding, np.array([[0.0, 0], [1, 1]])
    pieces = [
        half
        for index, patch in enumerate(patches)
        for half in _halves(
            patch.clamped(),
            Origin(index, whole),
            [axis for axis in range(2) if patch.directions[axis].closed],
        )
    ]
    for _ in range(MOST_SPLITS):
        seams, wraps = _matched(pieces, tolerance, is_torn)
        if not any(wraps):
            break
        pieces = [
            half
            for piece, axes in zip(pieces, wraps, strict=True)
            for half in _halves(*piece, sorted(axes))
        ]
    return seams
