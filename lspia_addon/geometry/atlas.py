"""Flat charts, packed side by side into the unit square."""

from collections.abc import Sequence

import numpy as np

from ..arrays import TINY, Floats, norm

MARGIN = 1 / 256  # between charts: eight pixels of a 2048 map, which lasts for three mipmaps
MARGINS_SHARE = 0.1  # of a typical chart's side at most, or very many charts would be all margin
NARROWEST = 0.01  # of the mean step: a row that has no width in space still gets some in the map
LONGEST = 1.4  # sides of a square with all the charts' area: a longer one would waste half the map
HALVINGS = 16  # of the range of scales


def chart_lines(grid: Floats) -> list[Floats]:
    """Where the lines of (n, m, 3) points lie in a rectangle: apart by their mean distance."""
    steps = [norm(np.diff(grid, axis=axis)).mean(axis=1 - axis) for axis in range(2)]
    least = NARROWEST * max(own.mean() for own in steps) + TINY
    return [np.append(0, np.cumsum(np.maximum(own, least))) for own in steps]


def _shelved(sizes: Floats, room: float) -> Floats | None:
    """The lower corners of (n, 2) boxes, the highest first, each on the first shelf with room."""
    shelves: list[list[float]] = []  # where the next box on each would go
    corners, top = np.empty_like(sizes), 0.0
    for index, (width, height) in enumerate(sizes.tolist()):
        shelf = next((own for own in shelves if own[0] + width <= room), None)
        if shelf is None:
            shelves.append(shelf := [0.0, top])
            top += height
            if max(top, width) > room:
                return None
        corners[index] = shelf
        shelf[0] += width
    return corners


def packed(charts: Sequence[Floats], margin: float = MARGIN) -> list[Floats]:
    """Each chart's (k, 2) points in [0, 1]: all at one scale, turned but never mirrored."""
    lying = [own @ [[0, 1], [-1, 0]] if np.ptp(own, axis=0).argmax() else own for own in charts]
    lying = [own - own.min(axis=0) for own in lying]
    sizes = np.array([own.max(axis=0) for own in lying])
    order, margin = np.argsort(-sizes[:, 1]), min(margin, MARGINS_SHARE / np.sqrt(len(charts)))
    low, high, corners = 0.0, 1 / sizes.max(), np.zeros_like(sizes)
    for _ in range(HALVINGS):
        scale = (low + high) / 2
        if (found := _shelved(scale * sizes[order] + margin, 1 - margin)) is None:
            high = scale
        else:
            low, corners[order] = scale, found + margin
    return [low * own + corner for own, corner in zip(lying, corners, strict=True)]


def atlas(charts: Sequence[Floats], margin: float = MARGIN) -> Floats:
    """The (f, k, 2) face corners of all charts, packed as (corners, 2). Long ones are cut."""
    corners = [own.reshape(-1, 2) for own in charts]
    side = np.sqrt(sum(np.ptp(own, axis=0).prod() for own in corners))
    labels, count = [], 0
    for chart, own in zip(charts, corners, strict=True):
        along = chart[..., np.ptp(own, axis=0).argmax()]
        pieces = int(np.ptp(along) / side) + 1 if np.ptp(along) > LONGEST * side else 1
        piece = ((along.mean(axis=1) - along.min()) / np.ptp(along) * pieces).astype(int)
        labels.append(count + np.repeat(piece, chart.shape[1]))
        count += pieces
    label, uv = np.concatenate(labels), np.vstack(corners)
    order = np.argsort(label, kind="stable")
    parts = np.split(uv[order], np.flatnonzero(np.diff(label[order])) + 1)
    uv[order] = np.vstack(packed(parts, margin))
    return uv
