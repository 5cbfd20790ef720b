"""Cutting a quad cage into few rectangles: the motorcycle graph of Eppstein and others.

Tracks leave every irregular vertex along every edge, run straight on, and stop at another track.
"""

import numpy as np
from scipy import sparse

from ...arrays import Ints, Mask
from ...geometry.cage import Cage
from ...geometry.mesh import components

LONGEST_TRACK = 2  # of the root of the quad count: a longer one winds, and leaves thin patches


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


def _connect(cage: Cage, is_irregular: Mask, seams: Mask) -> None:
    """Add the tracks that run from one irregular vertex to another, and do not cross.

    Each of them saves a patch.
    """
    reached = is_irregular.copy()
    reached[cage.tails[seams]] = True
    onward = cage.following[cage.twins[cage.following]].tolist()
    heads, is_stop, tracks = cage.heads.tolist(), reached.tolist(), []
    for first in np.flatnonzero(is_irregular[cage.tails] & ~seams).tolist():
        track, passed = [first], {heads[first]}
        while (
            not is_stop[heads[track[-1]]]
            and len(passed) == len(track) < LONGEST_TRACK * len(cage.sizes) ** 0.5
        ):
            track.append(onward[track[-1]])
            passed.add(heads[track[-1]])
        if is_irregular[heads[track[-1]]]:
            tracks.append(track)
    if not tracks:
        return
    # Each is found from both ends. Those that cross few others go first.
    tracks = sorted((own for own in tracks if own[0] < cage.twins[own[-1]]), key=len)
    inner = [cage.heads[track[:-1]] for track in tracks]
    rows = np.repeat(np.arange(len(tracks)), [*map(len, inner)])
    passes = sparse.csr_matrix(
        (np.ones(len(rows)), (rows, np.concatenate([rows[:0], *inner]))),
        (len(tracks), len(reached)),
    )
    crossings = (passes @ passes.T + sparse.identity(len(tracks))).sign().tocsr()
    is_left = np.ones(len(tracks), bool)
    while is_left.any():
        counts = np.where(is_left, crossings @ is_left, np.inf)
        chosen = np.flatnonzero(counts == 1) if counts.min() == 1 else [counts.argmin()]
        for track in (tracks[index] for index in chosen):
            seams[track] = seams[cage.twins[track]] = True
        is_left[crossings[chosen].indices] = False


def _regions(cage: Cage, seams: Mask) -> tuple[Ints, Ints]:
    """Each half-edge's region between the seams; and the half-edges that leave their corners."""
    inner = np.flatnonzero(~seams)
    region = components(len(cage.sizes), inner // 4, cage.twins[inner] // 4)[cage.face_of]
    return region, np.flatnonzero(seams & seams[cage.previous])


def seams_of(cage: Cage) -> Mask:
    """The half-edges between the rectangles."""
    seams, is_irregular = cage.sharp.copy(), irregular_vertices(cage)
    _connect(cage, is_irregular, seams)
    _ride(cage, np.flatnonzero(is_irregular), seams)
    while True:  # a ring or a torus has no corner: start tracks on it too
        region, corners = _regions(cage, seams)
        if not (cornerless := ~np.isin(region, region[corners])).any():
            return seams
        rim = cornerless & seams
        _ride(cage, cage.tails[rim if rim.any() else cornerless].min(keepdims=True), seams)


def rectangles(cage: Cage, seams: Mask | None = None) -> list[Ints]:
    """Each rectangle as (n, m) half-edges, one a quad, that point along the first axis."""
    seams = seams_of(cage) if seams is None else seams
    region, corners = _regions(cage, seams)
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
