"""`fit_curve`: one spline for each chain of edges, or for each curve that loose points make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, spread
from ..errors import FitError
from ..fitting import inputs
from ..fitting.given_parameters import given_steps
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.result import Fit
from ..fitting.symmetry import mirror_signs
from ..geometry.frame import Frame
from ..settings.declarations import DEGREE, DETAIL, METHOD, ORDER, THROUGH
from ..splines.spline import Spline
from ..steps import Progress, Steps, blocking
from .curve import CurveOptions
from .job import Job
from .ordering import MOST_POINTS
from .shape import shape_of
from .tracing import automatic_tracing


def _with_shape(fit: Fit, cloud: Floats, params: Floats, weights: Floats | None) -> Steps[Fit]:
    """A fit at given parameters, with its shape held against the path that its points make."""
    some = spread(len(cloud), MOST_POINTS)
    some = np.union1d(some, [params.argmin(), params.argmax()])
    some = some if weights is None else some[weights[some] > 0]
    frame, report = Frame.around(cloud), fit.report
    local = frame.local(cloud[some[np.argsort(params[some, 0], kind="stable")]])
    if len(local) < 2 or not np.ptp(local, axis=0).any():
        return fit
    spline = Spline(fit.spline.bases, frame.local(fit.spline.control_points))
    paths = (yield from automatic_tracing(local, True)).paths(local, spline.periodic[0], True)
    tolerance = report.tolerance and report.tolerance / frame.size
    shape = shape_of(spline, paths, report.max / frame.size, tolerance)
    remedy = "check the parameters, or try another control count or more smoothing"
    warnings = (*report.warnings, *shape.warnings(frame.size, remedy))
    return replace(fit, report=replace(report, warnings=warnings, **shape.facts(frame.size)))


def _remedy(order: str, options: CurveOptions) -> str:
    if order != "auto":
        return "try the automatic order"
    if options.through:
        return "check the points' order, or try without Through Points"
    if options.count:
        return "try more control points, or the automatic count"
    return "try a tolerance or Keep Corners, or set the order"


def curve_steps(
    points: ArrayLike,
    edges: ArrayLike | None = None,
    *,
    control: int | Sequence[int] | None = None,
    tolerance: float | None = None,
    detail: float = DETAIL.keyword_default,
    degree: int = DEGREE.keyword_default,
    smoothing: float | None = None,
    method: str = METHOD.keyword_default,
    params: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    symmetry: str | None = None,
    closed: bool | None = None,
    corner_angle: float | None = None,
    pins: Mapping[Any, ArrayLike] | None = None,
    order: str = ORDER.keyword_default,
    through: bool = THROUGH.keyword_default,
) -> Steps[Fit]:
    """Fit a B-spline curve to each chain of `edges`, or to each curve that loose points make.

    control         the number of control points of each curve
    tolerance       use about the fewest with which 99.5 % of the points lie within this distance
    detail          with neither of those: a multiple of the automatic fineness
    smoothing       a multiple of the automatic amount; 0 is none
    params          (n,) in [0, 1]: fit at exactly these parameters
    weights         (n,): how much each point counts
    symmetry        "X", "Y" or "Z"
    closed          detected if None
    corner_angle    keep turns of more than this many degrees sharp
    pins            {index: position} of control points that stay; needs `control` and one curve
    order           of loose points: "given" by the rows, "find" it, or "auto"
    through         pass through every point
    """
    options, signs = (
        FitOptions(degree, smoothing, method, tolerance, detail),
        mirror_signs(symmetry),
    )
    net, angle = (
        inputs.as_control(control, 1, degree),
        inputs.as_angle("corner angle", corner_angle),
    )
    inputs.as_choice("order", order, ORDER.lower_choices)
    cloud = inputs.as_points(points, 2)
    shares = inputs.as_weights(weights, len(cloud))
    if params is not None:
        inputs.refuse_with_params(
            symmetry=symmetry,
            corner_angle=corner_angle,
            pins=pins or None,
            through=through or None,
            order=order if order == "find" else None,
        )
        given = inputs.as_params(params, len(cloud), 1)
        fit = yield from given_steps("curve", cloud, given, shares, net, options, bool(closed))
        return (yield from _with_shape(fit, cloud, given, shares))
    if through and (pins or symmetry):
        raise FitError("A curve through every point has no room for pins or symmetry; use one.")
    Pins.checked(pins, net, Frame.around(cloud[:1]))  # refused before any work
    own = CurveOptions(options, net[0] if net else None, angle, bool(through), signs)
    job = Job(cloud, shares, closed, pins, own)
    yield Progress("Ordering", 0.0)
    links = inputs.as_indices("edges", [] if edges is None else edges, 2, len(cloud))
    fitted = yield from (job.along_edges(links) if len(links) else job.loose(order))
    return (yield from job.reported(fitted, _remedy("auto" if len(links) else order, own)))


fit_curve = blocking(curve_steps)
