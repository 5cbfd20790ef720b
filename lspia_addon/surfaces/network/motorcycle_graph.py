"""Cutting a quad cage into few rectangles: the motorcycle graph of Eppstein and others.

Tracks leave every irregular vertex along every edge, run straight on, and stop at another track.
"""

import numpy as np

from ...arrays import Ints, Mask
from ...geometry.cage import Cage
from ...geometry.mesh import components


def irregular_vertices(cage: Cage) -> Mask:
    """Vertices round which the quads do not form a grid, or two grids along a straight crease."""
    smooth, on_line, _ = cage.kinds
    border = np.zeros(len(cage.points), bool)
    border[cage.tails[cage.twins < 0]] = True
    regular = (
        (cage.face_counts == 4) & ~border & (cage.sharp_neighbours.getnnz(axis=1) == 0) & smooth
    )
    regular |= on_line & (cage.face_counts == np.where(border, 2, 4))
    regular[cage.tails[cage.sharp & cage.sharp[cage.previous]]] = False  # the line turns here
    irregular: Mask = ~regular
    return irregular


def _ride(cage: Cage, starts: Ints, seams: Mask) -> None:
    """Add the tracks from the given vertices to the seams."""
    reached = np.zeros(len(cage.points), bool)
    reached[cage.tails[seams]] = reached[starts] = True
    riders = np.flatnonzero(np.isin(cage.tails, starts) & ~seams).tolist()
    while riders:
        moved = []
        for half_edge in riders:
            seams[half_edge] = seams[cage.twins[half_edge]] = True
            if not reached[cage.heads[half_edge]]:
                reached[cage.heads[half_edge]] = True
                moved.append(cage.following[cage.twins[cage.following[half_edge]]])
        riders = moved


def rectangles(cage: Cage) -> list[Ints]:
    """Each rectangle as (n, m) half-edges, one a quad, that point along the first axis."""
    seams = cage.sharp.copy()
    _ride(cage, np.flatnonzero(irregular_vertices(cage)), seams)
    while True:  # a ring or a torus has no corner: start tracks on it too
        inner = np.flatnonzero(~seams)
        region = components(len(cage.sizes), inner // 4, cage.twins[inner] // 4)[cage.face_of]
        corners = np.flatnonzero(seams & seams[cage.previous])
        cornerless = ~np.isin(region, region[corners])
        if not cornerless.any():
            break
        rim = cornerless & seams
        # The lowest index is a vertex of the cage before subdivision, so rectangles stay even.
        _ride(cage, cage.tails[rim if rim.any() else cornerless].min(keepdims=True), seams)

    found = []
    following, twins = cage.following, cage.twins
    for corner in corners[np.unique(region[corners], return_index=True)[1]]:
        row = [corner]
        while not seams[following[row[-1]]]:
            row.append(following[twins[following[row[-1]]]])
        rows = [np.array(row)]
        while not seams[(top := following[following[rows[-1]]])[0]]:
            rows.append(twins[top])
        found.append(np.column_stack(rows))
    return found
