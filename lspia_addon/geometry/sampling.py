"""How finely curves and patches are sampled for a mesh: evenly within each knot span.

Spans that face each other across a seam are cut alike, so that the quads run on through it.
"""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from ..arrays import Floats, Ints, diagonal, dot, norm, runs, unit
from ..errors import FitError
from ..settings.declarations import FINENESS
from ..splines.nurbs import Nurbs
from .mesh import components
from .seams import Seams, Use

SAG = 3e-4  # of the diagonal, at a fineness of one: about a fit's own deviation
PROBES = 3  # steps a span: the fewest that show a cubic's S
MOST_FACES = 4_000_000  # these take about 4 GB to make
SAME_PARAMETER = 1e-7  # far below the shortest step, and far above rounding


def _cut(breaks: Floats, counts: Ints) -> Floats:
    span, place = runs(counts)
    return np.append(breaks[span] + np.diff(breaks)[span] * place / counts[span], 1)


def _sags(shape: Nurbs) -> list[Floats]:
    """By direction and span: how far one face over the whole span would be from the shape."""
    breaks = [direction.breaks for direction in shape.directions]
    grid = shape.grid([_cut(own, np.full(len(own) - 1, PROBES)) for own in breaks])
    sags = []
    for axis, own in enumerate(breaks):
        rows = np.moveaxis(grid, axis, 0).reshape(grid.shape[axis], -1, 3)
        steps = np.diff(rows, axis=0).reshape(len(own) - 1, PROBES, -1, 3)
        before, after = steps[:, :-1], steps[:, 1:]
        sag = norm(np.cross(after - before, unit(after + before))).max(axis=(1, 2)) / 8
        if len(breaks) == 2:  # a twisted quad is bent along its diagonal
            near, far = steps[:, :, :-1], steps[:, :, 1:]
            across = np.diff(rows[1:], axis=1).reshape(near.shape)
            twist = np.abs(dot(far - near, unit(np.cross(near + far, across))))
            sag = np.maximum(sag, twist.max(axis=(1, 2)) / 4)
        sags.append(sag * PROBES**2)
    return sags


def shares(params: Floats, use: Use) -> tuple[Ints, Floats]:
    """Which of a side's parameters lie on an edge, in its order, and how far along it."""
    start, stop = use.params[:, use.along]
    share = (params - start) / (stop - start)
    inside = np.flatnonzero(np.abs(share - 0.5) < 0.5 + SAME_PARAMETER)
    inside = inside if start < stop else inside[::-1]
    return inside, share[inside]


def _strips(seams: Seams, starts: Ints) -> Ints:
    """A label for each span, shared by those that face each other. `starts` is by direction."""
    links = [np.empty((2, 0), np.intp)]
    for users in (own for own in seams.users() if len(own) == 2):
        spans, knots = [], []
        for patch, use in users:
            inside, share = shares(seams.patches[patch].directions[use.along].breaks, use)
            spans.append(starts[2 * patch + use.along] + np.minimum(inside[:-1], inside[1:]))
            knots.append(share)
        if len(knots[0]) == len(knots[1]) and np.abs(knots[0] - knots[1]).max() < SAME_PARAMETER:
            links.append(np.array(spans))
    return components(starts[-1], *np.hstack(links))


def sample_lines(
    shapes: Sequence[Nurbs], fineness: float, seams: Seams | None = None
) -> list[list[Floats]]:
    """For each shape and direction, the parameters of the mesh's lines. They hold every knot."""
    if not isinstance(fineness, Real) or not np.isfinite(fineness) or not FINENESS.allows(fineness):
        raise FitError(f"The fineness is {fineness!r}; use {FINENESS.low} to {FINENESS.high}.")
    sags = [own for shape in shapes for own in _sags(shape)]
    starts = np.cumsum([0, *map(len, sags)])
    size = diagonal(np.vstack([shape.rows for shape in shapes]))
    strips = np.arange(starts[-1]) if seams is None else _strips(seams, starts)
    needs = np.ones(starts[-1])
    np.maximum.at(needs, strips, np.ceil(np.sqrt(np.concatenate(sags) / (SAG * size))))
    counts = np.maximum(fineness * needs[strips] + 0.5, 1).astype(int)
    by_direction = iter(np.split(counts, starts[1:-1]))
    lines = [[_cut(own.breaks, next(by_direction)) for own in shape.directions] for shape in shapes]
    if (faces := sum(np.prod([len(own) - 1 for own in both]) for both in lines)) > MOST_FACES:
        raise FitError(
            f"This mesh would have {faces:,} faces, and the most is {MOST_FACES:,}; lower the "
            "fineness."
        )
    return lines
