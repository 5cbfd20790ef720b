"""`fit_curve`: one spline for each chain of edges, or one through loose points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FitError
from ..fitting import inputs
from ..fitting.given_parameters import given_steps
from ..fitting.local_fit import LocalFit
from ..fitting.measure import measured_indices
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.result import Fit
from ..fitting.symmetry import frame_for, mirror_signs
from ..settings.declarations import DEGREE, DETAIL, METHOD, ORDER, THROUGH
from ..splines.spline import Spline
from ..steps import Progress, Steps, blocking, relay
from .ordering import loose_path
from .path_fit import PathFit
from .paths import Path, edge_paths

MOST_CURVES = 2000  # more chains than this are the edges of a surface mesh


def _paths(points: Floats, edges: Any, closed: bool | None) -> Steps[list[Path]]:
    yield Progress("Ordering", 0.0)
    links = inputs.as_indices("edges", [] if edges is None else edges, 2, len(points))
    if not len(links):
        return [(yield from loose_path(points, closed))]
    if np.count_nonzero(np.bincount(links.ravel()) > 2) > MOST_CURVES:
        raise FitError("The edges form a net, not chains; select edge loops, or fit a surface.")
    paths = edge_paths(points, links, closed)
    if not paths:
        raise FitError(
            "None of the edges has any length; select edges between points that are apart."
        )
    return paths


def _all_paths_steps(path_fits: Sequence[PathFit], count: int | None) -> Steps[LocalFit]:
    done: list[Spline] = []
    local_fits, share = [], 0.0

    def news(progress: Progress) -> Progress:
        nonlocal share
        share = (
            max(share, (len(done) + progress.done) / len(path_fits))
            if count
            else share + ((len(done) + 1) / len(path_fits) - share) / 50
        )
        return replace(progress, done=share, splines=(*done, *progress.splines))

    for path_fit in path_fits:
        steps = path_fit.growing() if count is None else path_fit.fit(max(count, path_fit.fewest))
        local_fit = yield from relay(steps, news)
        if count and count < path_fit.fewest:
            local_fit = local_fit.warned(
                "The control count was raised, to close a loop or to keep the corners."
            )
        done += local_fit.splines
        local_fits.append(local_fit)
    distances = np.concatenate([local_fit.distances for local_fit in local_fits])
    whole = LocalFit(tuple(done), distances, sum(local_fit.iterations for local_fit in local_fits))
    return whole.warned(*(warning for local_fit in local_fits for warning in local_fit.warnings))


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
    """Fit a B-spline curve to each chain of `edges`, or to loose points if there are none.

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
        inputs.refuse_with_params(symmetry=symmetry, corner_angle=corner_angle, pins=pins or None)
        return (
            yield from given_steps(
                "curve",
                cloud,
                inputs.as_params(params, len(cloud), 1),
                shares,
                net,
                options,
                bool(closed),
            )
        )
    frame = frame_for(cloud, signs)
    local, held = frame.local(cloud), Pins.checked(pins, net, frame)
    paths = yield from _paths(local, edges, closed)
    if len(paths) > 1 and (held or signs is not None):
        raise FitError(
            f"Pins and symmetry apply to one curve, and there are {len(paths)}; fit "
            "them one by one."
        )
    path_fits, members, sampled = [], [], False
    for path in paths:
        if shares is not None and not shares[path.members].all():  # these are a gap, not a guide
            path = path.without(shares[path.members] == 0, local)
        if angle and path.closed and len(path.corners(angle)):
            path = path.starting_at(path.corners(angle)[0])
        measured = measured_indices(len(path.members))
        sampled |= len(measured) < len(path.members)
        path = replace(path, members=path.members[measured], positions=path.positions[measured])
        members.append(path.members)
        trust = np.ones(len(measured)) if shares is None else shares[path.members]
        path, corners = path.rounded(path.corners(angle) if angle else np.empty(0))
        path_fits.append(
            PathFit(
                path, local[path.members], trust, corners, options.scaled(frame.size), signs, held
            )
        )
    local_fit = yield from frame.world_steps(_all_paths_steps(path_fits, net[0] if net else None))
    layout = (
        "closed"
        if all(path.closed for path in paths)
        else "mixed"
        if any(path.closed for path in paths)
        else "open"
    )
    facts: dict[str, Any] = {"kind": "curve", "layout": layout, "sampled": sampled}
    return local_fit.as_fit(frame, cloud, tolerance, None, shares, np.concatenate(members), **facts)


fit_curve = blocking(curve_steps)
