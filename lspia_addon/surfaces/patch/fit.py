"""One patch for a disc or a tube."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Mask, norm
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.local_fit import LocalFit
from ...fitting.multilevel import START_SMOOTHING, coarse_to_fine
from ...fitting.options import FitOptions
from ...fitting.pins import Pins
from ...fitting.stopping import StoppingRule
from ...fitting.symmetry import Mirror
from ...fitting.target import Target
from ...geometry.closest import Finder
from ...geometry.neighbours import tree_of
from ...splines.basis import Basis
from ...splines.spline import Spline
from ...splines.tmesh import TMesh
from ...steps import Progress, Steps, between
from .chart import Chart
from .energy import PatchEnergy
from .outline import exact_outline, smooth_outline
from .parameter_correction import Schedule, fit_with_correction
from .pleat_penalty import PleatPenalty
from .pleats import ScanNormals, is_pleated
from .samples import Samples, gather_samples
from .sites import GridSites, TMeshSites
from .trail import Net, Trail, aim_of

# The net glides the same way for many rounds, so momentum saves a third of them.
GIVEN = Schedule(9, momentum=0.75)
GROWING = Schedule(8, momentum=0.5)  # fewer rounds, as a finer net may follow
ONWARD = Schedule(6, momentum=0.75)  # from a fitted net; a tolerance's weights need more rounds
SAMPLES = 12  # a control point: enough to average the noise
FEWEST_SAMPLES = 4000  # so that a small net still sees the whole scan
MOST_SAMPLES = 400_000  # bounds the time of a round
TOLERANCE_SAMPLES = 30_000  # a tolerance is about the worst points, which a thin sample would miss
FIRST_COUNT = 144  # control points of the first try, 12 by 12 on a square
MOST_AUTOMATIC = 4096  # with no settings: more are hard to edit by hand
AUTOMATIC_SHARE = 0.5  # control points for each point, at most: more would follow the facets
FEWEST_ON_STAIRS = 36  # the lowest that limit goes for a selection; a model's few faces need more
MOST_FOR_TOLERANCE = 65_536  # Blender takes two seconds to build a patch of this size
SIDE_GAP = 0.01  # points lifted by this along their normals tell the two sides of a wall apart


def counts_for(lengths: tuple[float, float], count: int, degree: int) -> list[int]:
    """About `count` control points in square cells, on a patch with sides of these lengths."""
    aspect = lengths[0] / lengths[1]
    roots = np.roots([aspect, degree * (aspect + 1), degree**2 - count])
    across = max(round(roots.real.max()), 1)
    along = min(
        max(round(count / (across + degree)) - degree, 1), max(round(1.4 * aspect * across), 1)
    )
    return [along + degree, across + degree]


def net_for(chart: Chart, count: int, degree: int, bias: float = 1.0) -> tuple[Basis, ...]:
    """About `count` control points, in cells that are `bias` times as long in v as in u."""
    along, across = counts_for((bias * chart.lengths[0], chart.lengths[1]), count, degree)
    if chart.periodic:
        return Basis(max(along, 6), degree, "periodic"), Basis(across, degree)
    return Basis(along, degree), Basis(across, degree)


def _outline_need(spline: Spline, missed: Floats) -> float:
    """From 1 if all the missed points are on the sides along u, to -1 along v: a ragged outline."""
    at_end = (0.5 - np.abs(missed - 0.5)) * spline.spans < 0.5
    return float(at_end[:, 1].mean() - at_end[:, 0].mean() * (not spline.periodic[0]))


@dataclass(eq=False)
class PatchFit:
    """The state of one patch on its way from net to net."""

    target: Target
    chart: Chart
    normals: ScanNormals
    options: FitOptions
    signs: Floats | None
    pins: Pins | None

    def __post_init__(self) -> None:
        self.solver = ConstrainedSolver(self.options.method)
        self.outline = exact_outline(self.target.mesh, self.chart.sides)

    def start(self, bases: tuple[Basis, ...]) -> Steps[Spline]:
        """The fit at the chart's own parameters."""
        self.solver = ConstrainedSolver(self.options.method, iterations=self.solver.iterations)
        self.chart = replace(self.chart, params=self.chart.anchor_params[self.chart.owner])
        params, points = self.charted()
        return (
            yield from coarse_to_fine(
                bases, params, points, None, START_SMOOTHING, self.solver, self.chart.lengths
            )
        )

    def charted(self) -> tuple[Floats, Floats]:
        """Parameters and points all over the chart."""
        anchors, at = self.chart.anchors, self.chart.anchor_params
        faces, barycentrics = anchors.sample(6000)
        corners = at[anchors.faces[faces]]
        if self.chart.periodic:
            corners[..., 0] -= np.rint(corners[..., 0] - corners[:, :1, 0])
        params = np.vstack([at, np.einsum("mc,mck->mk", barycentrics, corners)])
        points = np.vstack(
            [anchors.points, anchors.interpolate(anchors.points, faces, barycentrics)]
        )
        return params, points

    def samples(self, spline: Spline, count: int) -> Samples:
        """Enough for `count` unknowns."""
        fewest = min(len(self.target.points), TOLERANCE_SAMPLES) if self.options.tolerance else 0
        budget = int(np.clip(SAMPLES * count, max(fewest, FEWEST_SAMPLES), MOST_SAMPLES))
        return gather_samples(self.target, self.chart, self.outline, spline, budget)

    def optimised(
        self, spline: Spline, samples: Samples, schedule: Schedule, mesh: TMesh | None = None
    ) -> Steps[tuple[Spline, Samples]]:
        """The fitted spline, in the space of `mesh` if there is one, and its samples."""
        self.solver.subspace = mesh.matrix if mesh else None
        self.solver.constrain = None if self.signs is None else Mirror.of_net(spline, self.signs)
        if self.pins:
            spline = self._pinned(spline, self.pins)
        sites = TMeshSites(mesh) if mesh else GridSites(spline)
        energy = PatchEnergy(self.options, self.chart.lengths, samples, sites)
        pleats = PleatPenalty(self.normals, sites)
        return (yield from fit_with_correction(spline, energy, pleats, self.solver, schedule))

    def _pinned(self, spline: Spline, pins: Pins) -> Spline:
        """The spline with the pins in place, and with their mirror images if there is a mirror."""
        rows, self.solver.fixed = spline.rows.copy(), np.zeros(spline.size, bool)
        if isinstance(mirror := self.solver.constrain, Mirror):
            rows[mirror.partner[pins.indices]] = pins.points * mirror.signs
            self.solver.fixed[mirror.partner[pins.indices]] = True
        rows[pins.indices], self.solver.fixed[pins.indices] = pins.points, True
        return Spline.from_rows(spline.bases, rows)

    def follow(self, samples: Samples) -> None:
        """Move the chart to where the samples have gone."""
        mesh = self.target.mesh
        tree = tree_of(samples.points + SIDE_GAP * samples.normals)
        params = samples.params[tree.query(mesh.points + SIDE_GAP * mesh.vertex_normals)[1]]
        if not self.chart.periodic:  # the corners stay where they are
            corners = [side.vertices[0] for side in self.chart.sides]
            params[corners] = self.chart.params[corners]
        self.chart = replace(self.chart, params=params)

    def fixed(self, control: tuple[int, ...]) -> Steps[LocalFit]:
        degree = self.options.degree
        bases = (
            Basis(control[0], degree, "periodic" if self.chart.periodic else "clamped"),
            Basis(control[1], degree),
        )
        spline = yield from self.start(bases)
        steps = self.optimised(spline, self.samples(spline, spline.size), GIVEN)
        spline, _ = yield from between(0, 0.9, steps)
        yield Progress("Measuring", 0.9, None, (spline,))
        feet = yield from Finder([spline]).find(self.target.points)
        return LocalFit((spline,), feet.distances, self.solver.iterations)

    def _counts(self, points: int) -> tuple[int, int]:
        """The control points of a growing net's first try, and the most that it may have."""
        if self.options.tolerance:
            return FIRST_COUNT // 4, int(np.clip(8 * points, 1024, MOST_FOR_TOLERANCE))
        fewest = FEWEST_ON_STAIRS if self.outline.stairs.any() else FIRST_COUNT
        most = np.clip(AUTOMATIC_SHARE * points, fewest, MOST_AUTOMATIC) * self.options.detail**2
        if most >= 8 * FIRST_COUNT:
            return FIRST_COUNT, int(most)
        # The doublings end at a low limit, as a short last step would gain too little to be kept.
        doublings = max(np.ceil(np.log2(most / FIRST_COUNT)), 1)
        return max(int(min(most / 2**doublings, points / 4)), 16), int(most)

    def growing(self) -> Steps[LocalFit]:
        """Finer and finer uniform nets, until the tolerance is met or the fit looks right."""
        if not self.options.tolerance:
            yield None
            self.outline = smooth_outline(self.target.mesh, self.chart.sides, self.chart.periodic)
        # No net comes closer to the stairs that the outline passes by, so they do not judge it.
        judged = ~self.outline.stairs[self.target.owner]
        judged |= not judged.any()
        first, most = self._counts(int(judged.sum()))
        trail = Trail(self.target, self.chart, self.options, self.signs)
        best, warning = yield from self._grown(trail, first, most, judged)
        if best.aim != aim_of(self.options):  # it is still the earlier fit's
            trail.forget()
            best, warning = yield from self._grown(trail, first, most, judged)
        trail.end(best)
        return LocalFit((best.spline,), best.distances, trail.nets[-1].iterations).warned(warning)

    def _next_net(self, last: Spline | None, count: int, bias: float) -> Steps[Net]:
        """It goes on from the `last` net, unless that has dragged the parameters astray.

        A small net always has. A larger one may have cut a pocket short, such as a mouth; the
        control points that it has bunched there then crumple as they grow more.
        """
        if last is None or last.size <= 4 * FIRST_COUNT:
            return (yield from self._fitted(None, count, bias))
        onward = yield from self._fitted(last, count, bias)
        if self.options.tolerance or not (yield from is_pleated(onward.spline, self.normals)):
            return onward
        afresh = yield from between(1, 1, self._fitted(None, count, bias))
        is_closer = norm(afresh.distances) < norm(onward.distances)
        return afresh if is_closer else replace(onward, iterations=afresh.iterations)

    def _fitted(self, last: Spline | None, count: int, bias: float) -> Steps[Net]:
        bases = net_for(self.chart, count, self.options.degree, bias)
        if last is None:
            spline, schedule = (yield from self.start(bases)), GROWING
        else:
            spline, schedule = last.in_bases(bases), GROWING if self.options.tolerance else ONWARD
        samples = self.samples(spline, spline.size)
        spline, samples = yield from self.optimised(spline, samples, schedule)
        if spline.size > 4 * FIRST_COUNT:
            self.follow(samples)
        feet = yield from Finder([spline]).find(self.target.points)
        made = (count, bias, aim_of(self.options), self.solver.iterations)
        return Net(spline, self.chart, feet.distances, feet.params, *made)

    def _grown(
        self, trail: Trail, count: int, most: int, judged: Mask
    ) -> Steps[tuple[Net, str | None]]:
        stopping, tolerance = StoppingRule(self.options, most), self.options.tolerance
        spline, done, bias = None, 0.0, 1.0

        def is_good(net: Net) -> bool:
            return stopping.is_good(net.distances[judged])

        while (
            not tolerance and stopping.has_room(count) and (old := trail.outgrown(count, is_good))
        ):
            trail.nets.append(old)
            spline, self.chart, count = old.spline, old.chart, min(2 * count, most)
        while True:
            net = trail.replayed(count, is_good) or (
                yield from between(done, done + (1 - done) / 5, self._next_net(spline, count, bias))
            )
            trail.nets.append(net)
            self.chart, self.solver.iterations, bias = net.chart, net.iterations, net.bias
            # Asked counts, not real ones: rounding to a net must not stall the growth.
            size = max(net.spline.size, 0 if spline is None else net.asked)
            spline, done = net.spline, done + (1 - done) / 5
            finer = stopping.next_count(size, net.distances[judged])
            if stopping.improved:
                best = net
            if finer is None:
                return best, stopping.warning
            count = finer
            if tolerance:
                bias *= (count / spline.size) ** _outline_need(
                    spline, net.params[net.distances > tolerance]
                )
