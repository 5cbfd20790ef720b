"""Which patches share which edges, found from their geometry alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, diagonal, dot
from ..geometry.mesh import components
from ..geometry.neighbours import tree_of
from ..splines.spline import Spline, centres

SAME_PLACE = 2e-6  # of the diagonal: Blender keeps control points in single precision
MOST_SPLITS = 4  # rounds of halving; a torus needs one, and the rest are for odd nets
ROUND = ((1, 0, False), (0, 1, False), (1, 1, True), (0, 0, True))  # axis, end, whether backward


@dataclass(frozen=True, eq=False)
class Use:
    """An edge in a patch's loop. `params` are the patch's at the edge's own start and end."""

    edge: int
    forward: bool
    params: Floats


@dataclass(frozen=True, eq=False)
class Seams:
    """Clamped patches, each with one of the `loops`, which run anticlockwise.

    Edge i is the curve `edges[i]`, from vertex `ends[i][0]` to vertex `ends[i][1]`.
    """

    patches: list[Spline]
    loops: list[list[Use]]
    edges: list[Spline]
    ends: list[tuple[int, int]]

    def shells(self) -> list[tuple[Ints, bool]]:
        """The patches of each connected shell, and whether it is closed."""
        patch, edge = np.array(
            [(p, use.edge) for p, loop in enumerate(self.loops) for use in loop]
        ).T
        shell = components(len(self.patches) + len(self.edges), patch, len(self.patches) + edge)
        unpaired = shell[patch[np.bincount(edge)[edge] != 2]]
        own = shell[: len(self.patches)]
        return [(np.flatnonzero(own == label), label not in unpaired) for label in np.unique(own)]


def enclosed_volume(patches: Sequence[Spline]) -> float:
    """Positive if the closed patches face outward."""
    middle, total = patches[0].rows.mean(axis=0), 0.0
    for patch in patches:
        axes = [centres(2 * spans) for spans in patch.spans]
        total += (
            dot(
                patch.grid(axes) - middle,
                np.cross(patch.grid(axes, (1, 0)), patch.grid(axes, (0, 1))),
            ).mean()
            / 3
        )
    return total


def _halves(patch: Spline, axes: Sequence[int]) -> list[Spline]:
    pieces = [patch]
    for axis in axes:
        halved = []
        for piece in pieces:
            if piece.spans[axis] < 2:
                piece = piece.in_bases(
                    [b.with_spans(2) if i == axis else b for i, b in enumerate(piece.bases)]
                )
            count = piece.spans[axis]
            for half in (range(count // 2), range(count // 2, count)):
                halved.append(
                    piece.part([half if i == axis else range(n) for i, n in enumerate(piece.spans)])
                )
        pieces = halved
    return pieces


def _matched(patches: list[Spline], tolerance: float) -> tuple[Seams, list[list[int]]]:
    """The seams, and for each patch the directions in which it meets itself."""
    sides = [patch.face(axis, end) for patch in patches for axis, end, _ in ROUND]
    places: list[Floats] = [side.grid([np.linspace(0, 1, 2 * side.spans[0] + 1)]) for side in sides]
    every = np.vstack(places)
    same = components(len(every), *tree_of(every).query_pairs(tolerance, output_type="ndarray").T)
    labels = np.split(same, np.cumsum([len(p) for p in places])[:-1])
    is_vertex = np.zeros(len(same), bool)
    is_vertex[[own[end] for own in labels for end in (0, -1)]] = True
    seams, known = Seams(patches, [[] for _ in patches], [], []), dict[tuple[int, ...], int]()
    wraps: list[list[int]] = [[] for _ in patches]
    for index, (side, own) in enumerate(zip(sides, labels, strict=True)):
        (axis, end, backward), loop = ROUND[index % 4], seams.loops[index // 4]
        pieces = list(pairwise(np.flatnonzero(is_vertex[own[::2]]).tolist()))
        for start, stop in reversed(pieces) if backward else pieces:
            first, middle, last = (int(own[i]) for i in (2 * start, start + stop, 2 * stop))
            if first == middle == last:  # a pole
                continue
            edge = known.setdefault((min(first, last), middle, max(first, last)), len(known))
            if edge == len(seams.edges):
                seams.edges.append(side.part([range(start, stop)]))
                seams.ends.append((first, last))
            if first == last:
                wraps[index // 4].append(1 - axis)
            elif any(use.edge == edge for use in loop):
                wraps[index // 4].append(axis)
            agrees = seams.ends[edge][0] == first
            params = np.insert(np.array([[start], [stop]]) / side.spans[0], axis, end, axis=1)
            loop.append(Use(edge, agrees != backward, params if agrees else params[::-1]))
    return seams, wraps


def find_seams(patches: Sequence[Spline]) -> Seams:
    """A patch that meets itself, such as a tube, is cut in two, which CAD programs prefer."""
    tolerance = SAME_PLACE * diagonal(np.vstack([patch.rows for patch in patches]))
    pieces = [
        half
        for patch in patches
        for half in _halves(patch, np.flatnonzero(patch.periodic).tolist())
    ]
    for _ in range(MOST_SPLITS):
        seams, wraps = _matched(pieces, tolerance)
        if not any(wraps):
            break
        pieces = [
            half
            for piece, axes in zip(pieces, wraps, strict=True)
            for half in _halves(piece, sorted(set(axes)))
        ]
    return seams
