"""`fit_surface`: check the arguments, fit a mesh or a cloud, and report on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import FitError
from ..fitting import inputs, support
from ..fitting.given_parameters import given_steps
from ..fitting.kept import Kept
from ..fitting.local_fit import LocalFit
from ..fitting.noise import noise_warning, scan_noise
from ..fitting.options import FitOptions
from ..fitting.pins import Pins
from ..fitting.prepare import prepare
from ..fitting.report import meets
from ..fitting.result import Fit
from ..fitting.symmetry import mirror_signs
from ..geometry.cage import Cage
from ..geometry.frame import Frame
from ..geometry.machined import looks_machined
from ..geometry.mesh import Mesh
from ..limits import MAX_QUADS
from ..settings.declarations import DEGREE, DETAIL, HOLES, KEEP_HOLES, LAYOUT, METHOD, OUTLINE
from ..steps import Steps, between, blocking
from .choices import SurfaceChoices
from .network.cage_search import FEWEST_QUADS_A_PART
from .network.steering import Steering
from .on_mesh import mesh_steps
from .on_points import cloud_steps
from .outcome import Fitted, checked
from .survey import survey


def _reported(fitted: Fitted, kept: Kept, points: Floats, tolerance: float | None) -> Steps[Fit]:
    """With what was left out, and the noise if that is why a tolerance was missed."""
    frame, local_fit = kept.frame, fitted.local_fit
    local_fit, facts = yield from kept.accounted(local_fit, points, frame.world(fitted.islands))
    if tolerance and not meets(local_fit.distances, tolerance / frame.size):
        noise = yield from scan_noise(frame.local(points[kept.measured]))
        local_fit = local_fit.warned(noise_warning(noise, tolerance / frame.size, frame.size))
    return local_fit.as_fit(frame, points, tolerance, kind="surface", layout=fitted.layout, **facts)


def _check_given(local_fit: LocalFit, points: Floats) -> Steps[LocalFit]:
    return (yield from checked(local_fit, "given", (yield from support.of_points(points))))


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
    edges: ArrayLike | None = None,
    outline: str = OUTLINE.keyword_default,
) -> Steps[Fit]:
    """Fit B-spline patches to a mesh, or to a point cloud if `faces` is None.

    control         the net of one patch, such as (32, 32)
    tolerance       refine until 99.5 % of the points lie within this distance
    detail          with neither of those: a multiple of the automatic fineness
    smoothing       a multiple of the automatic amount; 0 is none
    params          (n, 2) in [0, 1]: fit at exactly these parameters
    weights         (n,): how much each point counts
    symmetry        "X", "Y" or "Z"
    layout          "auto", "patch", "tube", "network" or "loft"
    quads           the size of a network's cage
    corners         the indices of four points near a patch's corners
    holes           "bridge" or "keep"; with the layout "patch", kept holes are `fit.trims`
    crease_angle    a network keeps all edges sharper than this many degrees, not only clear ones
    adaptive        a T-spline, refined only where the tolerance needs it
    pins            {(i, j): position} of control points that stay; needs `control`
    density         (n,) from 0 to 1: where a network's quads are smaller, at most a third as long
    guides          chains of points, each (m, 3), that a network's edge loops follow
    cage            an earlier `fit.cage`, whose faces the network keeps
    edges           (e, 2): chains of edges, each a section to loft through
    outline         "points", or "rectangle" for a height field that fills its bounding rectangle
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
    fills = inputs.as_choice("outline", outline, OUTLINE.lower_choices) == "rectangle"
    if fills and (
        layout not in ("auto", "patch") or quads or corners is not None or adaptive or pins or cage
    ):
        raise FitError(
            "A rectangular outline is one plain patch; leave out the layout, cage, quads, corners, "
            "pins and T-spline, or let the outline follow the points."
        )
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
            **{"a rectangular outline": fills or None},
        )
        at = inputs.as_params(params, len(cloud), 2)
        return (
            yield from given_steps("surface", cloud, at, shares, net, options, check=_check_given)
        )
    triangles = None if faces is None else inputs.as_triangles(faces, cloud)
    links = None if edges is None else inputs.as_indices("edges", edges, 2, len(cloud))
    chosen = None if corners is None else inputs.as_indices("corners", [corners], 4, len(cloud))[0]

    def choices_in(frame: Frame, mesh: Mesh | None) -> SurfaceChoices:
        own = tolerance or (inputs.ADAPTIVE_TOLERANCE * frame.size if adaptive else None)
        return SurfaceChoices(
            replace(options, tolerance=own).scaled(frame.size),
            layout,
            keep_holes,
            net,
            quads,
            None if chosen is None else frame.local(cloud[chosen]),
            signs,
            angle,
            adaptive,
            Pins.checked(pins, net, frame),
            Steering.checked(guides, density, cloud, frame, mesh),
            cage and replace(cage, points=frame.local(cage.points)),
        )

    if triangles is not None and len(triangles) and layout != "loft" and not fills:
        prepared = yield from between(0, 0.1, prepare(cloud, triangles, shares, signs))
        kept, choices = prepared.kept, choices_in(prepared.frame, prepared.target.mesh)
        steps, is_part = mesh_steps(prepared.target, choices), looks_machined(prepared.target.mesh)
    else:
        wanted = np.arange(len(cloud)) if shares is None else np.flatnonzero(shares)
        loose = yield from between(
            0, 0.1, survey(cloud, wanted, links, shares, signs, layout, fills)
        )
        mesh = None if guides is None else (yield from loose.target()).mesh
        kept, choices = loose.kept, choices_in(loose.kept.frame, mesh)
        steps, is_part = cloud_steps(loose, choices, fills), False
    fitted = yield from between(0.1, 1, kept.frame.world_steps(steps))
    own = choices.options.tolerance
    fit = yield from _reported(fitted, kept, cloud, tolerance or (own and own * kept.frame.size))
    return replace(fit, report=replace(fit.report, suggested_kind="part")) if is_part else fit


fit_surface = blocking(surface_steps)
