"""The places on a scan that one patch is fitted to, each with its parameters."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Floats, Ints, Mask, norm
from ...fitting.target import Target
from ...geometry.closest import project
from ...splines.spline import Spline
from .chart import Chart
from .outline import Outline

OUTLINE_PLACES = 8  # a span: an outline is more ragged than the surface inside it
OUTLINE_WEIGHT = 0.6  # of a knot cell's weight, for each span of the outline
CORNER_WEIGHT = 0.25  # of a knot cell's weight: it holds a corner against the sliding


@dataclass(frozen=True, eq=False)
class Samples:
    """The last `len(held)` samples lie on the outline: `held` says which parameters stay fixed.

    The weights add up to about one a knot cell. `trust` is the user's weight at each sample.
    """

    points: Floats
    normals: Floats
    weights: Floats
    trust: Floats
    params: Floats
    held: Mask
    measured: int  # how many of the first samples are measured points
    boost: Floats | float = 1.0  # times the weights, for those that keep missing a tolerance

    @property
    def outline(self) -> slice:
        return slice(len(self.points) - len(self.held), None)

    def only(self, chosen: Mask) -> "Samples":
        """Some of a set of samples that has no outline."""
        arrays = (self.points, self.normals, self.weights, self.trust, self.params)
        points, normals, weights, trust, params = (array[chosen] for array in arrays)
        return Samples(points, normals, weights, trust, params, self.held, 0)

    def at(self, params: Floats) -> "Samples":
        """The samples with new parameters, except those that are held."""
        params[self.outline] = np.where(self.held, self.params[self.outline], params[self.outline])
        return replace(self, params=params)


def _along(chain: Floats, owners: Ints, count: int) -> tuple[Floats, Ints]:
    """Points evenly along a side, ends included, and the vertex nearest to each."""
    arc = np.append(0, np.cumsum(norm(np.diff(chain, axis=0)) + TINY))
    places = np.linspace(0, arc[-1], count)
    nearest = np.rint(np.interp(places, arc, np.arange(len(arc)))).astype(int)
    return np.column_stack([np.interp(places, arc, c) for c in chain.T]), owners[nearest]


def gather_samples(
    target: Target, chart: Chart, outline: Outline, start: Spline, budget: int
) -> Samples:
    """About `budget` places on the target, and its outline, each at its foot on `start`."""
    inner = target.scatter(budget)
    points, owners, params = [inner.points], [inner.owner], [chart.params[inner.owner]]
    weights, held = [inner.weights * np.prod(start.spans)], list[Mask]()
    for side, curve, beside in zip(chart.sides, outline.curves, outline.owners, strict=True):
        places, owner = _along(curve, beside, OUTLINE_PLACES * start.spans[1 - side.axis] + 1)
        on_side, fixed = chart.params[owner], np.zeros((len(places), 2), bool)
        on_side[:, side.axis], fixed[:, side.axis] = side.value, True
        shares = np.full(len(places), OUTLINE_WEIGHT / OUTLINE_PLACES)
        if not chart.periodic:
            fixed[[0, -1]], shares[[0, -1]] = True, CORNER_WEIGHT
            on_side[[0, -1]] = np.rint(on_side[[0, -1]])
        for collection, more in (
            (points, places),
            (owners, owner),
            (params, on_side),
            (weights, shares),
            (held, fixed),
        ):
            collection.append(more)
    owner = np.concatenate(owners)
    normals = np.vstack([inner.normals, target.mesh.vertex_normals[owner[len(inner.owner) :]]])
    samples = Samples(
        np.asfortranarray(np.vstack(points)),
        np.asfortranarray(normals),
        np.concatenate(weights),
        target.trust[owner],
        np.vstack(params),
        np.vstack(held),
        min(budget, len(target.points)),
    )
    return samples.at(project(start, samples.points, samples.params, 1)[0])
