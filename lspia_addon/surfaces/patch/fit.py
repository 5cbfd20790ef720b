"""One patch for a disc or a tube."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...fitting.constrained_solver import ConstrainedSolver
from ...fitting.local_fit import LocalFit
from ...fitting.multilevel import START_SMOOTHING, coarse_to_fine
from ...fitting.options import FitOptions
from ...fitting.pins import Pins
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
from .outline import exact_outline
from .parameter_correction import Schedule, fit_with_correction
from .pleat_penalty import PleatPenalty
from .pleats import ScanNormals
from .samples import Samples, gather_samples
from .sites import GridSites, TMeshSites

# The net glides the same way for many rounds, so momentum saves a third of them.
GIVEN = Schedule(9, momentum=0.75)
SAMPLES = 12  # a control point: enough to average the noise
FEWEST_SAMPLES = 4000  # so that a small net still sees the whole scan
MOST_SAMPLES = 400_000  # bounds the time of a round
TOLERANCE_SAMPLES = 30_000  # a tolerance is about the worst points, which a thin sample would miss
MOST_AUTOMATIC = 4096  # with no settings: more are hard to edit by hand
AUTOMATIC_SHARE = 0.5  # control points for each point, at most: more would follow the facets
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
