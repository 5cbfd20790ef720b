"""`fit_solid`: a trivariate B-spline for a tetrahedral mesh or a closed scan, and its lattice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, spread
from ..errors import FitError
from ..fitting import inputs
from ..fitting.given_parameters import given_steps
from ..fitting.local_fit import LocalFit
from ..fitting.measure import measured_indices
from ..fitting.options import FitOptions
from ..fitting.prepare import prepare
from ..fitting.result import Fit, on_one_piece
from ..fitting.symmetry import mirror_signs
from ..fitting.target import Target
from ..geometry.frame import Frame
from ..geometry.holes import is_hole
from ..geometry.mesh import Mesh
from ..limits import MAX_LATTICE_POINTS
from ..settings.declarations import DEGREE, DETAIL, METHOD
from ..splines.design import design_matrix
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..steps import Progress, Steps, between, blocking, drain
from . import refinement
from .ball import ball_steps
from .box import smallest_box
from .enclosing_box import enclosing_solid
from .inversion import invert
from .jacobians import scaled_jacobians
from .pose import lattice_counts, posing_net, posing_steps
from .sides import boundary
from .tetrahedra import holds_tets, tet_faces, tets_of

WIDEST_OPENING = 1.6  # a border's length over the root of the area: beyond this a scan is a sheet
LEAST_FULLNESS = 1e-3  # the volume over the area to the power 1.5; a ball has 0.094


def _closed(target: Target, pinched: bool) -> Steps[tuple[Target, str | None]]:
    """The target with its holes closed and its faces outward, or why it is not a ball."""
    mesh = target.mesh
    if pinched:
        return target, "its boundary is pinched"
    if mesh.parts.any():
        return target, f"it has {mesh.parts.max() + 1} separate parts"
    if mesh.genus:
        return (
            target,
            f"it has {mesh.genus} {'handle' if mesh.genus == 1 else 'handles'}, like a torus",
        )
    if mesh.loops and mesh.loop_lengths(mesh.loops[0]).sum() > WIDEST_OPENING * np.sqrt(
        mesh.areas.sum()
    ):
        return target, "it is an open sheet with no inside"
    holes = [loop for loop in mesh.loops if is_hole(mesh, loop)]
    target = yield from target.filled(holes)
    target = yield from target.filled(target.mesh.loops, bulge=False)
    mesh = target.mesh
    if abs(mesh.volume) < LEAST_FULLNESS * mesh.areas.sum() ** 1.5:
        return target, "it has no thickness"
    if mesh.volume < 0:
        target = replace(target, mesh=Mesh(mesh.points, np.ascontiguousarray(mesh.faces[:, ::-1])))
    return target.subdivided(30), None


def _box_steps(
    points: Floats, measured: Floats, control: tuple[int, ...] | None, degree: int, why: str
) -> Steps[LocalFit]:
    solid = enclosing_solid(smallest_box(points), control, degree)
    lattice = Lattice.like(solid) if max(solid.shape) <= MAX_LATTICE_POINTS else None
    local_fit = LocalFit(
        (solid,), (yield from refinement.feet_on(solid, measured)).distances, lattice=lattice
    )
    return local_fit.warned(f"The shape is not a ball, because {why}; an enclosing box was made.")


def _solid_facts(solid: Spline, params: Floats) -> dict[str, Any]:
    jacobians = scaled_jacobians(solid)
    masses = design_matrix(solid.bases, params).sum(axis=0)
    return {
        "empty_control_points": int(np.count_nonzero(masses == 0)),
        "min_scaled_jacobian": float(jacobians.min()),
        "inverted": float(np.mean(jacobians <= 0)),
    }


def _inverse(solid: Spline, frame: Frame, points: Floats) -> tuple[Ints, Floats]:
    return on_one_piece(drain(invert(solid, frame.local(points)))[0])


def _to_volume(solid: Spline, params: Floats, points: Floats) -> Steps[Floats]:
    return (yield from invert(solid, points, params))[1]


def _marks(
    sides: ArrayLike | None, faces: Any, triangles: Ints | None, points: Floats
) -> tuple[Floats, Ints] | None:
    """Places on the faces, and the region from 0 to 5 of each."""
    if sides is None:
        return None
    given = np.asarray(sides)
    if triangles is None or given.shape != (len(faces),):
        raise FitError("The sides must hold one label for each of the faces; give the faces too.")
    names, labels = np.unique(given, return_inverse=True)
    if len(names) != 6:
        raise FitError(
            f"The boundary is marked into {len(names)} regions; a solid needs exactly six."
        )
    if len(labels) != len(triangles):
        labels = np.repeat(labels, [len(face) - 2 for face in faces])
    mesh = Mesh(points, triangles)
    chosen, barycentrics = mesh.sample(100_000)
    return mesh.interpolate(points, chosen, barycentrics), labels[chosen]


def _boundary(
    points: Floats, tets: ArrayLike | None, triangles: Ints | None
) -> tuple[Ints | None, bool]:
    """The boundary's triangles, and whether they come from tetrahedra."""
    cells = np.empty((0, 4), int) if tets is None else inputs.as_tets(tets, len(points))
    if (
        not len(cells)
        and triangles is not None
        and len(triangles)
        and holds_tets(points, triangles)
    ):
        cells = tets_of(points, triangles)
    if not len(cells):
        return triangles, False
    faces, outer = tet_faces(points, cells)
    if not outer.any():
        raise FitError("The tetrahedra have no volume; check their indices.")
    return faces[outer], True


def solid_steps(
    points: ArrayLike,
    tets: ArrayLike | None = None,
    *,
    faces: Any = None,
    control: int | Sequence[int] | None = None,
    tolerance: float | None = None,
    detail: float = DETAIL.keyword_default,
    degree: int = DEGREE.keyword_default,
    smoothing: float | None = None,
    method: str = METHOD.keyword_default,
    params: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    symmetry: str | None = None,
    sides: ArrayLike | None = None,
    adaptive: bool = False,
    pose: bool = False,
) -> Steps[Fit]:
    """Fit a B-spline solid to tetrahedra, or to the closed surface of `faces`.

    control         the net, such as (30, 21, 33)
    tolerance       refine until 99.5 % of the boundary's points lie within this distance
    detail          with neither of those: a multiple of the automatic fineness
    smoothing       a multiple of the automatic amount; 0 is none
    params          (n, 3) in [0, 1]: fit at exactly these parameters
    weights         (n,): how much each point counts
    symmetry        "X", "Y" or "Z"
    sides           a label for each face, which marks the six sides
    adaptive        a T-spline, refined only where the tolerance needs it
    pose            a tidy lattice round any shape, to pose it with; `control` counts its points
    """
    options, signs = (
        FitOptions(degree, smoothing, method, tolerance, detail),
        mirror_signs(symmetry),
    )
    if pose:
        given = {"params": params, "weights": weights, "sides": sides, "adaptive": adaptive or None}
        net = posing_net(control, options, given)
    else:
        net = inputs.as_control(control, 3, degree)
    inputs.check_adaptive(adaptive, control, degree)
    cloud = inputs.as_points(points, 3)
    shares = inputs.as_weights(weights, len(cloud))
    if params is not None:
        inputs.refuse_with_params(symmetry=symmetry, sides=sides, adaptive=adaptive or None)
        at = inputs.as_params(params, len(cloud), 3)
        fit = yield from given_steps("solid", cloud, at, shares, net, options, measure=_to_volume)
        lattice = Lattice.like(fit.spline) if max(fit.spline.shape) <= MAX_LATTICE_POINTS else None
        return replace(
            fit,
            lattice=lattice,
            report=replace(fit.report, **_solid_facts(fit.spline, at[measured_indices(len(at))])),
        )
    triangles = None if faces is None else inputs.as_triangles(faces, cloud)
    marks = _marks(sides, faces, triangles, cloud)
    outer, from_tets = _boundary(cloud, tets, triangles)

    inputs.require_breadth(cloud)
    prepared = yield from between(0, 0.05, prepare(cloud, outer, shares, signs))
    frame, facts = prepared.frame, dict(prepared.kept.facts)
    repairs = facts.get("repairs", {})
    if from_tets:
        facts["repairs"] = {
            name: count for name, count in repairs.items() if name != "unused vertices"
        }
    if pose:
        target, layout = prepared.target, "pose"
        scan = target.points if outer is None else frame.local(cloud)
        steps = posing_steps(scan, outer, target.points, net, options, signs)
    else:
        target, why = yield from _closed(prepared.target, from_tets and "split vertices" in repairs)
        layout = "box" if why else "ball"
        if adaptive and not tolerance:
            options = replace(options, tolerance=inputs.ADAPTIVE_TOLERANCE * frame.size)
        if why:
            inside = cloud if outer is None else cloud[np.flatnonzero(np.bincount(outer.ravel()))]
            steps = _box_steps(frame.local(inside), target.points, net, degree, why)
        else:
            local_marks = marks and (frame.local(marks[0]), marks[1])
            steps = ball_steps(
                target, net, options.scaled(frame.size), signs, local_marks, adaptive
            )
    local_fit = yield from between(0.05, 0.95, frame.world_steps(steps))

    yield Progress("Measuring", 0.95)
    solid = local_fit.splines[0]
    facts |= _solid_facts(
        solid,
        (yield from invert(solid, frame.local(cloud[spread(len(cloud), 50_000)]), rough=True))[0],
    )
    if lattice := local_fit.lattice:
        distances = local_fit.distances
        if pose:  # its solid is its lattice's
            facts |= lattice_counts(lattice)
        else:
            distances = (
                yield from refinement.feet_on(lattice.as_spline(), target.points)
            ).distances
        facts |= {
            "lattice_rms": float(np.sqrt(np.mean(distances**2))) * frame.size,
            "lattice_max": float(distances.max()) * frame.size,
        }
    if not pose:  # a posing lattice encloses every point
        outside = replace(local_fit, splines=tuple(boundary(solid)))
        outside, all_facts = yield from prepared.kept.accounted(outside, cloud)
        local_fit, facts = local_fit.warned(*outside.warnings), all_facts | facts
    locate = partial(_inverse, solid, frame, cloud.copy())
    return local_fit.as_fit(
        frame,
        cloud,
        options.tolerance,
        locate,
        kind="solid",
        layout=layout,
        **facts,
    )


fit_solid = blocking(solid_steps)
