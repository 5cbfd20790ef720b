"""`Fit.follow` and `Fit.fields`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, chunks, diagonal, norm
from ..errors import FitError
from ..fitting import inputs
from ..fitting.deviation import deviation_steps
from ..fitting.measure import measured_indices
from ..fitting.report import SHAPE_FIELDS, Report
from ..fitting.result import Data, Fit, as_given
from ..solids.jacobians import scaled_jacobians
from ..solids.sides import boundary
from ..solver.iterations import check_method
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..steps import Steps, drain
from ..surfaces.network.detail import Detail, Follower
from .fields import as_values, field_steps
from .local_maps import whole_map
from .moved_shape import MovedShape
from .nets import CHUNK, Net, NetworkNet, SplineNet, TSplineNet, lattice_net, network_net
from .problem import problem_at, without_strays
from .shape_report import Figures, other_warnings, shape_warnings
from .subject import locate
from .tracker import BENDING, Tracked, Tracker, cage_tracker, exact_map

LEAST_BENDING = 1e-5  # who gives the parameters wants the least-squares spline at them
STALE_WARNINGS = ("is inverted", "tolerance")  # what a fit says of these is measured again
REMEDY = "check the moved points, or follow with a finer fit"


def _data_of(fit: Fit) -> Data:
    if fit._data is None:
        raise FitError("This is the fit of an image, which has no points; use fit_image again.")
    return fit._data


def _net_of(fit: Fit) -> Steps[Net]:
    if fit.cage:
        return (yield from network_net(Follower(fit.cage, fit._detail), fit.cage.points))
    if fit.tspline:
        return TSplineNet(fit.tspline)
    return SplineNet(fit.splines, is_welded=fit.report.kind == "curve")


def _weights(fit: Fit) -> Steps[Floats]:
    """Of all the fit's points; zero for those that it left out."""
    data = _data_of(fit)
    weights = np.ones(len(data.points)) if data.weights is None else data.weights
    if fit.report.layout == "given":
        return weights
    distances = np.empty(len(weights))
    for piece, spline in enumerate(fit.splines):
        own = np.flatnonzero(fit.pieces == piece)
        for part in chunks(len(own), CHUNK):
            yield None
            distances[own[part]] = norm(spline(fit.params[own[part]]) - data.points[own[part]])
    return without_strays(weights, data.points, distances, fit.report.max)


@dataclass(frozen=True, eq=False)
class Origin:
    """A fit that has been followed. Every later one is found from it, so a long chain of them
    does not drift."""

    fit: Fit
    weights: Floats
    net: Net
    body: Tracker
    rider: Tracker | None  # of its cage, or of its lattice
    of_box: Floats  # what a lattice's rest box adds to each point that is used
    shape: MovedShape | None  # if the fit's shape was checked

    def __reduce__(self) -> tuple[Any, ...]:
        return _origin_again, (self.fit,)  # without the matrices


def _origin_again(fit: Fit) -> Origin:
    return drain(_origin_of(fit))


def _origin_of(fit: Fit) -> Steps[Origin]:
    weights, net, points = (
        (yield from _weights(fit)),
        (yield from _net_of(fit)),
        _data_of(fit).points,
    )
    problem = yield from problem_at(net, fit.pieces, fit.params, weights)
    body = Tracker(net, problem, points, LEAST_BENDING if fit.report.layout == "given" else BENDING)
    rider, used, of_box = None, body.problem.used, np.zeros(3)
    if isinstance(net, NetworkNet) and fit.cage:
        rider = yield from cage_tracker(net, fit.cage)
    elif fit.lattice:
        solid, grid = fit.lattice.as_spline(), lattice_net(fit.lattice)
        _, params, _ = yield from locate([solid], points[used], fit.params[used])
        problem = yield from problem_at(grid, 0 * used, params, weights[used])
        of_box = solid(params) - problem.design @ grid.rows
        rider = Tracker(grid, problem, points[used] - of_box)
    shape = None
    if fit.report.overshoot is not None:
        shape = MovedShape(net, body, fit.pieces, fit.params, fit.report.tolerance)
    return Origin(fit, weights, net, body, rider, of_box, shape)


def _shapes(origin: Origin, points: Floats, tracked: Tracked, method: str) -> Steps[dict[str, Any]]:
    """The fields of a Fit that hold its shape."""
    fit, net, rider, rows = origin.fit, origin.net, origin.rider, tracked.rows
    shapes: dict[str, Any] = {"splines": net.splines(rows)}
    if fit.tspline:
        shapes["tspline"] = replace(fit.tspline, control_points=rows)
    if isinstance(net, NetworkNet) and fit.cage and rider:
        cage = (yield from rider.follow(rows[: net.count], None, method)).rows
        shapes["cage"] = replace(fit.cage, points=cage)
        shapes["_detail"] = Detail.of(net.network, net.subdivide @ cage, rows)
    elif fit.lattice and rider:
        problem = origin.body.problem
        moved = points[problem.used]
        matrix = whole_map(origin.body.points, moved, problem.weights)
        turn = matrix[:3, :3].T
        grid = (yield from rider.follow(moved - origin.of_box @ turn, None, method)).rows
        box = fit.lattice.origin @ turn + matrix[:3, 3], fit.lattice.edges @ turn
        shapes["lattice"] = lattice = Lattice(grid.reshape(fit.lattice.points.shape), *box)
        if fit.report.layout == "pose":  # that solid is its lattice
            shapes["splines"] = (lattice.as_spline(),)
    return shapes


def _distances(fit: Fit, splines: tuple[Spline, ...], measured: Floats) -> Steps[Floats]:
    """As the fit itself measured them."""
    points, is_solid = _data_of(fit).points[measured], fit.report.kind == "solid"
    if is_solid and fit.report.layout == "given":
        return (yield from locate(splines, points, fit.params[measured]))[2]
    return np.abs(
        (yield from deviation_steps(boundary(splines[0]) if is_solid else splines, points))
    )


def _report(fit: Fit, weights: Floats, iterations: int, shape: Figures | None) -> Steps[Report]:
    """For a fit that still has the report of the one that it follows."""
    old, data = fit.report, _data_of(fit)
    measured = np.flatnonzero(weights) if data.measured is None else data.measured
    measured = measured[weights[measured] > 0]
    some = measured[measured_indices(len(measured))]
    fresh = Report.of(
        fit.splines,
        (yield from _distances(fit, fit.splines, some)),
        old.tolerance,
        kind=old.kind,
        layout=old.layout,
        diagonal=diagonal(data.points[weights > 0]),
        iterations=iterations,
    )
    names = ("rms", "max", "within_tolerance", "tolerance_met", "measured_points", "diagonal")
    facts = {name: getattr(fresh, name) for name in (*names, "iterations")}
    facts |= shape or {}
    facts |= {f"{name}_all": None if old.left_out else facts[name] for name in ("rms", "max")}
    warnings = [own for own in old.warnings if not any(word in own for word in STALE_WARNINGS)]
    if shape:
        faults = shape_warnings(shape, old.kind == "curve", fresh.diagonal, REMEDY)
        warnings = [*other_warnings(warnings), *faults]
    if fresh.tolerance_met is False:
        warnings.append("The tolerance is not met on the moved points; use a finer fit.")
    if old.inverted is not None:
        jacobians = scaled_jacobians(fit.spline)
        facts["min_scaled_jacobian"] = float(jacobians.min())
        facts["inverted"] = float(np.mean(jacobians <= 0))
        if facts["inverted"]:
            warnings.append(f"{100 * facts['inverted']:.2g} % of the followed solid is inverted.")
    if fit.lattice and old.lattice_rms is not None:
        distances = yield from _distances(fit, (fit.lattice.as_spline(),), some)
        facts["lattice_rms"] = float(np.sqrt(np.mean(distances**2)))
        facts["lattice_max"] = float(distances.max())
    sampled = old.sampled or len(some) < len(measured)
    return replace(old, sampled=sampled, warnings=tuple(warnings), **facts)


def _figures(report: Report, stretch: float = 1) -> Figures:
    own = {name: getattr(report, name) for name in SHAPE_FIELDS}
    return own | {"overshoot": own["overshoot"] * stretch}


def follow_steps(fit: Fit, points: ArrayLike, method: str) -> Steps[Fit]:
    check_method(method)
    data, moved = _data_of(fit), inputs.as_points(points, 1).copy()
    if len(moved) != len(data.points):
        raise FitError(
            f"There are {len(moved):,} points, and the fit was made of {len(data.points):,}; give "
            "the same points, moved, in the same order."
        )
    origin, last = fit._origin or ((yield from _origin_of(fit)), None)
    used, shape = origin.body.problem.used, None
    if (matrix := exact_map(data.points[used], moved[used], origin.weights[used])) is not None:
        followed, iterations = fit.moved(matrix), 0
        if origin.shape:  # such a move makes no fault, and mends none
            shape = _figures(fit.report, float(np.linalg.norm(matrix[:3, :3], 2)))
    else:
        last = yield from origin.body.follow(moved, last, method)
        followed = replace(fit, **(yield from _shapes(origin, moved, last, method)))
        iterations = last.iterations
        if origin.shape:
            shape = yield from origin.shape.figures(moved, last, _figures(origin.fit.report))
    followed = replace(
        followed,
        _data=replace(data, points=moved),
        _locate=partial(as_given, origin.fit.pieces, origin.fit.params),
        _origin=(origin, last),
    )
    report = yield from _report(followed, origin.weights, iterations, shape)
    return replace(followed, report=report)


def fields_steps(fit: Fit, values: ArrayLike) -> Steps[tuple[Spline, ...]]:
    checked = as_values(values, len(_data_of(fit).points))
    fit = fit._origin[0].fit if fit._origin else fit
    weights, net = (yield from _weights(fit)), (yield from _net_of(fit))
    return (yield from field_steps(net, fit.pieces, fit.params, weights, checked))
