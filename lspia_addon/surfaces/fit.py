"""`fit_surface`: look at the scan, choose a layout, and run it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FitError
from ..fitting import inputs
from ..fitting.given_parameters import given_steps
from ..fitting.local_fit import LocalFit
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.prepare import prepare
from ..fitting.result import Fit
from ..fitting.symmetry import mirror_signs
from ..fitting.target import Target
from ..geometry.cage import Cage
from ..limits import MAX_QUADS
from ..settings.declarations import DEGREE, DETAIL, HOLES, KEEP_HOLES, LAYOUT, METHOD
from ..steps import Progress, Steps, between, blocking
from .layout import choose_layout, holes_to_fill, is_deep
from .network.cage_layout import CONTROL_POINTS_A_QUAD
from .network.cage_search import FEWEST_QUADS_A_PART
from .network.fit import NetworkFit
from .network.steering import Steering
from .patch.chart import disc_chart, tube_chart
from .patch.fit import PatchFit
from .patch.pleats import is_pleated, scan_normals

TRIAL_NET = (28, 28)  # a deep shape gets one patch only if a trial on this net is close enough
TRIAL_RMS = 7e-4  # of the diagonal: a farther trial has pleats, or misses the depths
ISLANDS = 0.005  # small parts with this share of the area do not rule out one patch
ASKED_ISLANDS = 0.05  # nor this share, if one patch was asked for
PLEATS = "The patch has pleats or folds; try more control points, or the network layout."


@dataclass(frozen=True, eq=False)
class SurfaceChoices:
    """The checked arguments, with places in the fit's frame."""

    options: FitOptions
    control: tuple[int, ...] | None
    quads: int | None
    corners: Floats | None
    signs: Floats | None
    crease_angle: float | None
    adaptive: bool
    pins: Pins | None
    steering: Steering
    cage: Cage | None


def _one_patch(target: Target, layout: str, choices: SurfaceChoices) -> Steps[LocalFit]:
    yield Progress("Flattening", 0.0)
    if layout == "tube":
        chart = yield from tube_chart(target)
    else:
        chart = yield from disc_chart(target, choices.corners, choices.signs)
    normals = yield from scan_normals(target)
    fit = PatchFit(target, chart, normals, choices.options, choices.signs, choices.pins)
    if choices.adaptive and layout == "patch":
        steps = fit.adaptive()
    else:
        steps = fit.fixed(choices.control) if choices.control else fit.growing()
    local_fit = yield from between(0.15, 1, steps)
    whole = local_fit.tspline.tensor if local_fit.tspline else local_fit.splines[0]
    return local_fit.warned(
        PLEATS if (yield from is_pleated(whole, normals)) else None,
        f"The scan has {target.mesh.genus} handles, which one patch cannot follow."
        if target.mesh.genus
        else None,
        "One patch has no creases; use the network layout for them."
        if choices.crease_angle
        else None,
    )


def _network(target: Target, choices: SurfaceChoices) -> Steps[LocalFit]:
    if choices.pins:
        raise FitError("Pins apply to one patch, and this scan needs a network; remove the pins.")
    quads, warning = choices.quads, None
    if choices.control and not (quads or choices.cage):
        quads = int(
            np.clip(prod(choices.control) // CONTROL_POINTS_A_QUAD, FEWEST_QUADS_A_PART, MAX_QUADS)
        )
        warning = f"This scan needs a network, so the control count was taken as {quads:,} quads."
    local_fit = yield from NetworkFit(
        target, choices.options, choices.crease_angle, choices.signs, choices.steering, choices.cage
    ).run(quads)
    return local_fit.warned(
        warning, "A network is always cubic." if choices.options.degree != 3 else None
    )


def _layout_steps(
    target: Target, layout: str, keep_holes: bool, choices: SurfaceChoices
) -> Steps[LocalFit]:
    target = yield from target.filled(holes_to_fill(target.mesh, layout, keep_holes))
    target = target.subdivided()
    local_fit = yield from (
        _network(target, choices) if layout == "network" else _one_patch(target, layout, choices)
    )
    return local_fit.warned(
        f"Corners apply to one patch only, and this is a {layout}."
        if choices.corners is not None and layout != "patch"
        else None,
        f"T-splines apply to one patch only, and this is a {layout}."
        if choices.adaptive and layout != "patch"
        else None,
        f"Density and guides apply to a network only, and this is a {layout}."
        if choices.steering.is_set and layout != "network"
        else None,
        f"A {layout} cannot keep holes; use the network layout for that."
        if keep_holes and layout != "network"
        else None,
    )


def _suits_one_patch(target: Target, choices: SurfaceChoices) -> Steps[bool]:
    trial = replace(choices, options=FitOptions(), control=TRIAL_NET, signs=None)
    local_fit = yield from _layout_steps(target, "patch", False, trial)
    return bool(np.sqrt(np.mean(local_fit.distances**2)) < TRIAL_RMS)


def _fair_net(
    target: Target, layout: str, keep_holes: bool, choices: SurfaceChoices
) -> Steps[LocalFit | None]:
    """The patch or tube, or None if the shape makes it pleat.

    The pleats may instead come from the settings, such as a loose tolerance. Then the net stays.
    """
    plain = FitOptions(method=choices.options.method)
    local_fit = yield from between(0, 0.8, _layout_steps(target, layout, keep_holes, choices))
    trial = local_fit
    if PLEATS in local_fit.warnings and choices.options != plain:
        steps = _layout_steps(target, layout, keep_holes, replace(choices, options=plain))
        trial = yield from between(0.8, 1, steps)
    return None if PLEATS in trial.warnings else local_fit


def _chosen_steps(
    target: Target, layout: str, keep_holes: bool, choices: SurfaceChoices
) -> Steps[tuple[LocalFit, str]]:
    """The fit, and the layout that it has."""
    one_net = bool(
        choices.control
        or choices.corners is not None
        or choices.adaptive
        or choices.options.degree != 3
    )
    main_part = target.without_islands(ASKED_ISLANDS if one_net or layout != "auto" else ISLANDS)
    is_free = layout == "auto" and not one_net
    if choices.cage or (
        is_free and (choices.quads or choices.crease_angle or choices.steering.is_set)
    ):
        layout = "network"
    elif layout == "auto":
        layout = choose_layout(main_part.mesh, one_net, keep_holes)
        if layout == "patch" and not one_net and is_deep(main_part.mesh):
            layout = (
                "patch"
                if (yield from between(0, 0.1, _suits_one_patch(main_part, choices)))
                else "network"
            )
    local_fit, done = None, 0.1
    if is_free and layout != "network":
        local_fit = yield from between(done, 0.9, _fair_net(main_part, layout, keep_holes, choices))
        layout, done = layout if local_fit else "network", 0.9
    if layout == "network":
        main_part = target
    local_fit = local_fit or (
        yield from between(done, 1, _layout_steps(main_part, layout, keep_holes, choices))
    )
    islands = f"{target.mesh.parts.max()} small separate parts were left out of the one patch."
    return local_fit.warned(None if main_part is target else islands), layout


def _check_quads(quads: Any) -> None:
    if quads is not None and not (
        isinstance(quads, Integral) and FEWEST_QUADS_A_PART <= int(quads) <= MAX_QUADS
    ):
        raise FitError(f"The quad count is {quads!r}; use {FEWEST_QUADS_A_PART} to {MAX_QUADS:,}.")


def surface_steps(
    points: ArrayLike,
    faces: Any = None,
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
    layout: str = LAYOUT.keyword_default,
    quads: int | None = None,
    corners: Sequence[int] | None = None,
    holes: str = KEEP_HOLES.keyword_default,
    crease_angle: float | None = None,
    adaptive: bool = False,
    pins: Mapping[Any, ArrayLike] | None = None,
    density: ArrayLike | None = None,
    guides: Sequence[ArrayLike] | None = None,
    cage: Cage | None = None,
) -> Steps[Fit]:
    """Fit B-spline patches to a mesh, or to a point cloud if `faces` is None.

    control         the net of one patch, such as (32, 32)
    tolerance       refine until 99.5 % of the points lie within this distance
    detail          with neither of those: a multiple of the automatic fineness
    smoothing       a multiple of the automatic amount; 0 is none
    params          (n, 2) in [0, 1]: fit at exactly these parameters
    weights         (n,): how much each point counts
    symmetry        "X", "Y" or "Z"
    layout          "auto", "patch", "tube" or "network"
    quads           the size of a network's cage
    corners         the indices of four points near a patch's corners
    holes           "bridge" or "keep"
    crease_angle    a network keeps all edges sharper than this many degrees, not only clear ones
    adaptive        a T-spline, refined only where the tolerance needs it
    pins            {(i, j): position} of control points that stay; needs `control`
    density         (n,) from 0 to 1: where a network's quads are smaller, at most a third as long
    guides          chains of points, each (m, 3), that a network's edge loops follow
    cage            an earlier `fit.cage`, whose faces the network keeps
    """
    options, signs = (
        FitOptions(degree, smoothing, method, tolerance, detail),
        mirror_signs(symmetry),
    )
    net = inputs.as_control(control, 2, degree)
    _check_quads(quads)
    if cage is not None and not isinstance(cage, Cage):
        raise FitError("The cage must be that of an earlier fit, `fit.cage`.")
    angle = inputs.as_angle("crease angle", crease_angle)
    inputs.check_adaptive(adaptive, control, degree)
    inputs.as_choice("layout", layout, LAYOUT.lower_choices)
    keep_holes = inputs.as_choice("choice for holes", holes, HOLES) == "keep"
    cloud = inputs.as_points(points, 3)
    inputs.require_breadth(cloud)
    shares = inputs.as_weights(weights, len(cloud))
    if params is not None:
        inputs.refuse_with_params(
            symmetry=symmetry,
            corners=corners,
            quads=quads,
            adaptive=adaptive or None,
            pins=pins or None,
            density=density,
            guides=guides,
            cage=cage,
        )
        return (
            yield from given_steps(
                "surface", cloud, inputs.as_params(params, len(cloud), 2), shares, net, options
            )
        )
    triangles = None if faces is None else inputs.as_triangles(faces, cloud)
    chosen = None if corners is None else inputs.as_indices("corners", [corners], 4, len(cloud))[0]

    prepared = yield from between(0, 0.1, prepare(cloud, triangles, shares, signs))
    frame = prepared.frame
    if adaptive and not tolerance:
        options = replace(options, tolerance=inputs.ADAPTIVE_TOLERANCE * frame.size)
    places = None if chosen is None else frame.local(cloud[chosen])
    choices = SurfaceChoices(
        options.scaled(frame.size),
        net,
        quads,
        places,
        signs,
        angle,
        adaptive,
        Pins.checked(pins, net, frame),
        Steering.checked(guides, density, cloud, frame, prepared.target.mesh),
        cage and replace(cage, points=frame.local(cage.points)),
    )
    local_fit, layout = yield from between(
        0.1, 1, frame.world_steps(_chosen_steps(prepared.target, layout, keep_holes, choices))
    )
    return local_fit.as_fit(
        frame, cloud, options.tolerance, kind="surface", layout=layout, **prepared.facts
    )


fit_surface = blocking(surface_steps)
