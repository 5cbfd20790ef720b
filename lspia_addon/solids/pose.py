"""The posing lattice: a tidy grid that encloses any scan closely."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, norm, spread
from ..errors import FitError
from ..fitting import inputs
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions, is_finite
from ..geometry.mesh import Mesh
from ..limits import MAX_LATTICE_POINTS
from ..memory import Slot
from ..splines.lattice import Lattice
from ..steps import Progress, Steps, between
from .box import Box
from .folds import folds_of
from .jacobians import inversion_warning
from .pose_box import box_lattice, posing_box, posing_counts
from .pose_refit import FreshWrap
from .pose_wrap import MARGIN, Wrap, depths_in
from .refinement import feet_on

POSING_COUNT = 400  # points at most, with no settings: few enough to pick by hand
FEWEST = 27  # at any detail; fewer cannot be drawn in
# On the faces, and as many of the vertices: far closer together than an outer point comes to them.
PLACES = 20_000
GUARD_SPACING = 0.25  # of a cell; the solid's sides cannot bend much in between
ROUNDS = 24  # enough to cross the default box; a finer one gets two for each point along it
REFIT_ROUNDS = 5  # at least, from an earlier lattice
LEAST_DEPTH = MARGIN / 4  # a place that lies nearer to a side has slipped out
REPAIRS, REPAIR_ROUNDS = 4, 3  # each repair guards the places that slipped out between the guards
TIDINESS = (0.25, 100.0)  # with less, cells grow too thin to pose with; with more, nothing moves


def posing_net(
    control: int | Sequence[int] | None, options: FitOptions, given: dict[str, Any]
) -> tuple[int, ...] | None:
    """The checked counts. `given` are the keywords that only an accurate solid takes."""
    for name, value in (given | {"tolerance": options.tolerance}).items():
        if value is not None:
            raise FitError(
                f"A posing lattice encloses the scan and does not fit it, so it takes no {name}; "
                "leave out one or the other."
            )
    if options.degree != 3:
        raise FitError(f"The degree is {options.degree}, but a posing lattice is cubic; use 3.")
    counts = np.ravel(np.array(control, object))
    if any(is_finite(count) and not 2 <= count <= MAX_LATTICE_POINTS for count in counts):
        raise FitError(
            f"The control count is {control!r}; a posing lattice has 2 to {MAX_LATTICE_POINTS} "
            "points an axis."
        )
    return inputs.as_control(control, 3, 1)


def lattice_counts(lattice: Lattice) -> dict[str, Any]:
    """The report counts the points that the user poses; the equal spline has more."""
    return {"control": lattice.shape, "control_points": prod(lattice.shape)}


def _thinned(points: Floats, spacing: float) -> Floats:
    """One point from each cube of a grid: the outermost, which may be a tip."""
    points = points[np.argsort(-norm(points - points.mean(axis=0)))]
    cubes = ((points - points.min(axis=0)) / spacing).astype(int)
    keys = np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1)
    return points[np.unique(keys, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class _Cover:
    """Places spread `even`ly over the scan, `some` of its vertices, and all those `points`."""

    even: Floats
    some: Floats
    points: Floats
    signs: Floats | None

    @classmethod
    def of(cls, points: Floats, faces: Ints | None, signs: Floats | None, count: int) -> "_Cover":
        mesh = None if faces is None else Mesh(points, faces)
        points = points if faces is None else points[np.flatnonzero(np.bincount(faces.ravel()))]
        some = points[spread(len(points), count)]
        even = mesh.interpolate(mesh.points, *mesh.sample(count)) if mesh else some
        if signs is not None:
            even, some, points = (np.vstack([own, own * signs]) for own in (even, some, points))
        return cls(even, some, points, signs)

    @property
    def places(self) -> Floats:
        return np.vstack([self.even, self.some])

    def boxed(self, box: Box, counts: tuple[int, ...], tidiness: float) -> Wrap:
        cell = _cell(box, counts)
        guards = _thinned(np.vstack([self.even, self.points]), GUARD_SPACING * cell)
        lattice = box_lattice(box, counts, 2 * MARGIN * cell)
        return Wrap(lattice, self.places, guards, tidiness, self.signs)


def _cell(box: Box, counts: tuple[int, ...]) -> float:
    return float(np.mean(box.sides / np.subtract(counts, 1)))


def _drawn_in(wrap: Wrap, places: Floats, box: Box, least_rounds: int | None = None) -> Steps[bool]:
    """Whether the places are then enclosed. A side moves no farther than the points do."""
    yield from between(0, 0.8, wrap.rounds(max(ROUNDS, 2 * max(wrap.lattice.shape)), least_rounds))
    depths, least = (yield from depths_in(wrap.lattice.blend, places)), LEAST_DEPTH * wrap.cell
    for _ in range(REPAIRS):
        if depths.min() >= least:
            break
        before, cell = wrap.lattice.points, _cell(box, wrap.lattice.shape)
        wrap.guard(_thinned(places[depths < least], GUARD_SPACING * cell / 4))
        yield from between(0.8, 0.8, wrap.rounds(REPAIR_ROUNDS))
        depths -= norm(wrap.lattice.points - before).max()
        unsure = depths < least
        depths[unsure] = yield from depths_in(wrap.lattice.blend, places[unsure])
    return bool(depths.min() > 0)


def _result(lattice: Lattice, iterations: int, measured: Floats) -> Steps[LocalFit]:
    solid = lattice.as_spline()
    yield Progress("Measuring", 0.85)
    distances = (yield from feet_on(solid, measured)).distances
    local_fit = LocalFit((solid,), distances, iterations, lattice=lattice)
    is_inverted = (yield from folds_of(solid)).count > 0
    return local_fit.warned(inversion_warning(solid)) if is_inverted else local_fit


def posing_steps(
    points: Floats,
    faces: Ints | None,
    measured: Floats,
    control: tuple[int, ...] | None,
    options: FitOptions,
    signs: Floats | None,
) -> Steps[LocalFit]:
    """The lattice round the faces, which need not be clean, or else round the points."""
    yield Progress("Finding the box", 0.0)
    most = prod(control) if control else max(POSING_COUNT * options.detail**3, FEWEST)
    tidiness = float(np.clip(options.smoothing_or(1), *TIDINESS))
    count = round(PLACES * max(most / POSING_COUNT, 1) ** (2 / 3))
    cover = _Cover.of(points, faces, signs, count)
    yield None
    slot = Slot("posing", points, faces, control, signs)
    fresh: FreshWrap | None = slot.read()
    if fresh:
        counts = control or posing_counts(fresh.box.sides, most)
        if (counts, tidiness) == (fresh.lattice.shape, fresh.tidiness):
            return (yield from _result(fresh.lattice, fresh.iterations, measured))
        wrap = cover.boxed(fresh.box, counts, tidiness)
        if (yield from fresh.resume(wrap)) and (
            yield from _drawn_in(wrap, cover.places, fresh.box, REFIT_ROUNDS)
        ):
            local_fit = yield from _result(wrap.lattice, wrap.iterations, measured)
            if not local_fit.warnings:
                return local_fit
    box = posing_box(cover.even, cover.points, None if signs is None else (signs < 0) * 1.0)
    counts = control or posing_counts(box.sides, most)
    yield None
    wrap = cover.boxed(box, counts, tidiness)
    yield from _drawn_in(wrap, cover.places, box)
    slot.write(FreshWrap.of(box, wrap))
    return (yield from _result(wrap.lattice, wrap.iterations, measured))
