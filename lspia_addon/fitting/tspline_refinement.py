"""What the T-spline fits share: where to refine, and the T-spline that a fit has reached."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Ints
from ..solver.iterations import iterate
from ..solver.system import System
from ..splines.spline import Spline, grid_params, locate
from ..splines.tmesh import TMesh
from ..splines.tspline import TSpline
from ..steps import Steps
from .report import meets
from .stopping import LEAST_GAIN, STALLED, reach

# Of the error, by step (Doerfler marking): less makes more steps, more refines needlessly.
REFINED_SHARE = 0.5
BOLD_SHARE = 0.8  # after a step that did not help, so that few more are needed to tell
WORTH_KEEPING = 0.97  # a finer fit that misses too must bring the reach below this share
IDLE_GROWTH = 4  # times the control points with no gain: any wave of the shape would have shown
MOST_IDLE = 8  # steps with no gain, however little they add
FAR_OFF = 0.25  # of the points beyond the tolerance
UNRESOLVED = (
    "The tolerance was not met, because it is finer than the scan resolves; the best fit was kept."
)


def refine_worst(
    mesh: TMesh,
    params: Floats,
    distances: Floats,
    tolerance: float,
    most_cells: int,
    mirror_axis: int | None = None,
    share: float = REFINED_SHARE,
) -> TMesh:
    """Halve the fewest elements that hold this `share` of what lies beyond the tolerance.

    The finest grid stays within `most_cells`; the mesh comes back as it is if nothing can be
    halved.
    """
    errors = (distances / tolerance).clip(0, 4) * (distances > tolerance)
    cells: Ints = locate(mesh.bases, params)[0]
    errors = np.bincount(cells, errors, mesh.levels.size).reshape(mesh.levels.shape)
    if (
        2 * mesh.levels.size > most_cells
    ):  # the finest elements pass their errors to coarser neighbours
        finest = mesh.levels == mesh.levels.max()
        errors = (errors + ndimage.maximum_filter(errors * finest, 7) / 7**errors.ndim) * ~finest
    sums = np.bincount(mesh.owners.ravel(), errors.ravel(), mesh.levels.size)
    if not sums.any():
        return mesh
    order = np.argsort(-sums, kind="stable")
    marked = np.zeros(len(sums), bool)
    marked[order[: np.searchsorted(np.cumsum(sums[order]), share * sums.sum()) + 1]] = True
    if mirror_axis is not None:
        marked = marked[mesh.owners] | np.flip(marked[mesh.owners], mirror_axis)
    return mesh.refined(marked)


@dataclass
class Refinement:
    """Follows a T-spline from mesh to mesh, until the tolerance is met or refining stops helping.

    `most` and `most_cells` cap its control points and its finest cells. From `resolved` control
    points on, a fit that is still far off is following single points of the scan.
    """

    tolerance: float
    most: int
    most_cells: int
    resolved: float = np.inf
    improved: bool = False  # whether the last fit is the one to keep
    warning: str | None = None
    kept: float = np.inf  # its reach
    best: tuple[float, float] = (np.inf, np.inf)  # the reach, and the share of points that miss
    gained_at: int = 0  # the control points with which one of those last fell
    idle: int = 0  # the steps since

    def finer(
        self, mesh: TMesh, params: Floats, distances: Floats, mirror_axis: int | None = None
    ) -> TMesh | None:
        """The mesh to try after one whose fit has these feet and distances, or None to stop."""
        error, missed = reach(distances), float(np.mean(distances > self.tolerance))
        is_met = meets(distances, self.tolerance)
        self.improved = is_met or error < WORTH_KEEPING * self.kept
        self.kept, self.idle = error if self.improved else self.kept, self.idle + 1
        if error < LEAST_GAIN * self.best[0] or missed < LEAST_GAIN * self.best[1]:
            self.best = min(error, self.best[0]), min(missed, self.best[1])
            self.gained_at, self.idle = mesh.count, 0
        if is_met:
            return None
        if mesh.count >= self.resolved and missed > FAR_OFF:
            self.warning = UNRESOLVED
        elif self.idle >= MOST_IDLE or mesh.count >= IDLE_GROWTH * self.gained_at:
            self.warning = STALLED
        if self.warning:
            return None
        share = BOLD_SHARE if self.idle else REFINED_SHARE
        finer = refine_worst(
            mesh, params, distances, self.tolerance, self.most_cells, mirror_axis, share
        )
        if finer is not mesh and finer.count <= self.most:
            return finer
        self.warning = (
            f"The tolerance was not met within the T-spline's caps of {self.most:,} control "
            f"points and {self.most_cells:,} finest cells; the best fit was kept."
        )
        return None


def coarseness(mesh: TMesh) -> Floats:
    """For each control point of the finest net, the finest cells in the element that it lies in."""
    cells = locate(mesh.bases, grid_params([basis.greville for basis in mesh.bases]))[0]
    sizes: Floats = 2.0 ** (mesh.levels.max() - mesh.levels.ravel()[cells])
    return sizes


def as_tspline(mesh: TMesh, spline: Spline) -> Steps[TSpline]:
    """The T-spline on `mesh` that equals a spline of its space, given on the finest net."""
    system = System.from_design(mesh.matrix, spline.rows)
    solution = yield from iterate(system, system.target / system.masses[:, None])
    return TSpline(mesh, solution.control_points)


def at_params(spline: Spline, values: Floats | float, params: Floats) -> Floats:
    """The value of the nearest control point at each of the parameters."""
    nearest = np.rint(params * np.subtract(spline.shape, 1)).astype(int)
    return (values * np.ones(spline.size)).reshape(spline.shape)[tuple(nearest.T)]
