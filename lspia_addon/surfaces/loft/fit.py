"""One patch through a skin's points. Between the sections it follows the skin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import sparse

from ...arrays import TINY, Floats, Sparse, diagonal, dot, norm, spread, unit
from ...fitting.least_squares import noise_weight, point_system, user_bending
from ...fitting.local_fit import LocalFit
from ...fitting.pins import Pins
from ...fitting.report import meets
from ...fitting.stopping import capped
from ...fitting.symmetry import Mirror
from ...geometry.closest import project
from ...memory import Slot
from ...splines.basis import Basis, transfer
from ...splines.fairing import fairing_matrix
from ...splines.gram import axis_gram, kronecker_inverse
from ...splines.spline import Spline, along, centres, grid_params
from ...steps import Progress, Steps
from ..direct_fit import DirectFit
from ..patch.fit import MOST_AUTOMATIC, MOST_FOR_TOLERANCE
from .direction import Axis
from .section import SAME_PLACE
from .skin import STEPS, Skin

SKIN_WEIGHT = 0.05  # against the points: it decides between the sections, and yields at them
SKIN_SAMPLES = 3  # a span
BENDING = 1e-6  # against one for a knot cell's data; the skin is fair already
SOLVER_STEPS = 300
MOST_POINTS = 40_000  # that a net is fitted to, and at least a dozen for each control point
GOOD_RMS = 1e-4  # of a section's size: sections are drawn or probed, and finer than a scan
HANDY = 400  # control points; a net that is harder to edit must have a larger error to grow
PEAK = 5  # the largest error counts as this many times the rms, or a wing's nose would be missed
WHITE = 0.85  # where neighbours share less than the rest of their errors, those are noise
AT_NOISE = 3  # but only within this many times the scatter that the sections themselves show
FINEST = 3e-5  # of a section's size: the skin's own grid is no finer
GROWTH = 1.35  # of one direction's spans at a time
FAR = 2  # a net whose estimate is this many times too large misses the skin, and is not tried


@dataclass(eq=False)
class LoftFit(DirectFit):
    """`points` are those that the skin's `members` index."""

    skin: Skin
    points: Floats
    weights: Floats | None
    pins: Pins | None

    def _axes(self, counts: Sequence[int]) -> list[Axis]:
        pairs = zip(self.skin.directions, counts, strict=True)
        return [direction.axis(count, self.options.degree) for direction, count in pairs]

    def _skin_at(self, axes: Sequence[Axis], params: Sequence[Floats]) -> Floats:
        return self.skin.at([axis.to_skin(own) for axis, own in zip(axes, params, strict=True)])

    def _tied(self, axes: Sequence[Axis]) -> tuple[Floats, Sparse]:
        """A start on the skin, and the subspace in which corners, seams and tips stay whole."""
        grevilles = [axis.basis.wrap(axis.basis.greville) for axis in axes]
        rows = self._skin_at(axes, grevilles).reshape(-1, 3)
        labels = np.add.outer(axes[0].ties * len(axes[1].ties), axes[1].ties)
        for axis, end in np.ndindex(2, 2):
            edge = np.take(self.skin.grid, -end, axis)
            if not axes[axis].basis.periodic and diagonal(edge) < 10 * SAME_PLACE:
                own = np.take(labels, -end, axis)
                labels[np.isin(labels, own)] = own[0]
        _, first, labels = np.unique(labels.ravel(), return_index=True, return_inverse=True)
        values, free = rows[first], np.ones(len(first), bool)
        if self.pins:
            values[labels[self.pins.indices]] = self.pins.points
            free[labels[self.pins.indices]] = False
        subspace = sparse.csr_matrix((np.ones(len(rows)), (np.arange(len(rows)), labels)))
        return values[labels], subspace[:, free]

    def _net(self, counts: Sequence[int], at_most: float = np.inf) -> Steps[tuple[Spline, Floats]]:
        """The fit on one net, and the offsets from it to the points that it was fitted to."""
        skin, axes = self.skin, self._axes(counts)
        smoothing = min(self.options.smoothing_or(1), at_most)
        bases = tuple(axis.basis for axis in axes)
        chosen = spread(len(skin.members), max(MOST_POINTS, 12 * prod(counts)))
        points = self.points[skin.members[chosen]]
        params = np.column_stack(
            [a.from_skin(p) for a, p in zip(axes, skin.params[chosen].T, strict=True)]
        )
        weights = (
            np.ones(len(chosen)) if self.weights is None else self.weights[skin.members[chosen]]
        )
        cells = prod(basis.spans for basis in bases)
        lines = [centres(max(SKIN_SAMPLES * basis.spans, 16)) for basis in bases]
        places = self._skin_at(axes, lines).reshape(-1, 3)
        at = np.vstack([params, grid_params(lines)])
        shares = np.append(weights / weights.sum(), np.full(len(places), SKIN_WEIGHT / len(places)))
        system = yield from point_system(bases, at, np.vstack([points, places]), cells * shares)
        side = np.sqrt(prod(skin.lengths) / cells)
        noisy = (
            0 if self.options.tolerance else noise_weight(skin.noise**2, len(chosen) / cells, side)
        )
        stiffness = smoothing * (BENDING + noisy) + user_bending(smoothing)
        system = system.faired(stiffness * fairing_matrix(bases, 2))
        rows, self.solver.subspace = self._tied(axes)
        self.solver.preconditioner = _inverse(bases, at, shares, stiffness, self.solver.subspace)
        start = Spline.from_rows(bases, rows)
        self.solver.constrain = None if self.signs is None else Mirror.of_net(start, self.signs)
        spline = yield from self.solver.improve(start, system, SOLVER_STEPS, 1e-5)
        return spline, points - spline(project(spline, points, params, 3)[0])

    def _needs(self, counts: Sequence[int]) -> Steps[Floats]:
        """For each direction, about how far the net's lines along it would be from the skin."""
        axes, needs = self._axes(counts), []
        for index, axis in enumerate(axes):
            yield None
            params = [centres(32)] * 2
            params[index] = np.linspace(0, 1, STEPS + 1)
            lines = self._skin_at(axes, params)
            net = along(transfer(Basis(STEPS + 1, 1), axis.basis), lines, index)
            offsets = along(axis.basis.matrix(params[index]), net, index) - lines
            normals = unit(np.cross(*np.gradient(lines, axis=(0, 1))))
            needs.append(_error(np.abs(dot(offsets, normals))))
        return np.array(needs)

    def _limits(self) -> tuple[Floats, int]:
        """The most control points in each direction, and in all."""
        skin, count = self.skin, len(self.skin.members)
        counts = np.array(skin.counts)
        if self.options.tolerance:
            return 4 * counts + 16, int(np.clip(8 * count, 1024, MOST_FOR_TOLERANCE))
        is_dense = skin.is_dense
        most = min(count if is_dense else 8 * count, MOST_AUTOMATIC) * self.options.detail**2
        return (counts + 2 if is_dense else 3 * counts + 8) * self.options.detail, int(most)

    def _is_met(self, spline: Spline, offsets: Floats, goal: float) -> Steps[bool]:
        distances, noise = norm(offsets), self.skin.noise
        if not self.options.tolerance:
            is_at_noise = np.sqrt(np.mean(distances**2)) < AT_NOISE * noise and _is_white(offsets)
            return bool(_error(distances) <= goal or is_at_noise)
        return meets(distances, goal) and meets((yield from self._result(spline)).distances, goal)

    def _plain_net(self, counts: Sequence[int]) -> Steps[tuple[Spline, Floats, int]]:
        """With no more smoothing than the automatic; and the iterations that it took."""
        before = self.solver.iterations
        spline, offsets = yield from self._net(counts, at_most=1)
        return spline, offsets, self.solver.iterations - before

    def _growing(self) -> Steps[LocalFit]:
        """More control points in the direction that needs them most, until the points are met.

        More smoothing than the automatic comes last, as a finer net would only undo it.
        """
        skin, degree, tolerance = self.skin, self.options.degree, self.options.tolerance
        counts = np.array([direction.fewest(degree) for direction in skin.directions])
        (widest, most), smoothing = self._limits(), self.options.smoothing_or(1)
        detail, done, iterations = self.options.detail, 0.0, 0
        given = (skin, self.points, self.weights, self.signs, degree, self.options.method)
        slot = Slot("loft", given, min(smoothing, 1), bool(tolerance))
        while True:
            price = max(counts.prod() / (HANDY * detail**2), 1) ** 2
            goal = tolerance or price * GOOD_RMS * skin.size / detail**4
            needs = yield from Slot(slot, "needs", counts).recalled(self._needs(counts.tolist()))
            needs *= needs > FINEST * skin.size
            grown = counts + np.ceil((GROWTH - 1) * (counts - degree)).astype(int)
            grown = np.minimum(grown, np.minimum(widest, most // counts[::-1])).astype(int)
            is_last = not (grown > counts).any() or not (tolerance or skin.noise or needs.any())
            if skin.noise or is_last or needs.max() < FAR * goal:
                steps = self._plain_net(counts.tolist())
                spline, offsets, taken = yield from Slot(slot, counts).recalled(steps)
                self.solver.iterations = iterations = iterations + taken
                rms, done = float(np.sqrt(np.mean(dot(offsets, offsets)))), done + (1 - done) / 8
                yield Progress("Fitting", done, rms, (spline,))
                is_met = yield from self._is_met(spline, offsets, goal)
                if is_last or is_met:
                    break
            wishes = needs + TINY / counts  # with no needs, the directions take turns
            axis = int(np.argmax(wishes * (grown > counts)))
            counts[axis] = grown[axis]
        if smoothing > 1:
            smoother, offsets = yield from self._net(counts.tolist())
            keeps = not (tolerance and is_met) or (yield from self._is_met(smoother, offsets, goal))
            spline = smoother if keeps else spline
        result = yield from self._result(spline)
        return result.warned(capped(most) if tolerance and not is_met else None)


def _inverse(
    bases: Sequence[Basis], params: Floats, shares: Floats, stiffness: float, subspace: Sparse
) -> Callable[[Floats], Floats]:
    """About that of a net's system. Sections make a grid, so its matrix is nearly one an axis."""
    factors = [
        axis_gram(basis, own, basis.spans * shares) + stiffness * fairing_matrix([basis], 2)
        for basis, own in zip(bases, params.T, strict=True)
    ]
    inverse, means = kronecker_inverse(factors), subspace.multiply(1 / subspace.sum(axis=0)).tocsr()
    gather = means.T.tocsr()
    return lambda rows: gather @ inverse(means @ rows)


def _error(distances: Floats) -> float:
    return float(max(np.sqrt(np.mean(distances**2)), distances.max() / PEAK))


def _is_white(offsets: Floats) -> bool:
    """Whether the offsets of points that follow each other have nothing in common."""
    return bool(np.sum(np.diff(offsets, axis=0) ** 2) > 2 * WHITE * np.sum(offsets**2))
