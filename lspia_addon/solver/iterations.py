"""The three LSPIA iterations.

Lin, Cao and Zhang, "The convergence of least-squares progressive iterative approximation with
singular iterative matrix". With L = diag(1 / column sums of A):

    weighted      P += L A^T (Q - A P)        Theorem 1
    uniform       P += a A^T (Q - A P)        Theorem 2
    accelerated   conjugate gradients preconditioned by L, with the limit of `weighted`
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Mask, cross, dot
from ..errors import FitError
from ..settings.declarations import METHOD
from ..steps import Steps
from .system import System

METHODS = METHOD.lower_choices
TOLERANCE = 1e-12  # a few digits above rounding
MAX_ITERATIONS = 20_000  # ends a nearly singular problem, which never reaches the tolerance
# Below this share of the right-hand side the residual is rounding noise. Conjugate gradients that
# chase it on a singular system walk off along the null space.
NOISE = 4e-15


@dataclass(frozen=True, eq=False)
class Solution:
    control_points: Floats
    iterations: int
    converged: bool


def check_method(method: str) -> None:
    if method not in METHODS:
        raise FitError(f"There is no method {method!r}; use one of {', '.join(METHODS)}.")


def inner(a: Floats, b: Floats) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would wake its threads for this small sum


def _progressive(system: System, control_points: Floats, step: Floats) -> Iterator[float]:
    """The paper's iteration, in place. Yields the squared residual before each update."""
    while True:
        # The difference vectors Q - A P, distributed to the control points and gathered there.
        gathered = system.target - system.apply(control_points)
        # Their weighted average is each control point's own difference vector.
        differences = step * gathered
        yield inner(gathered, differences)
        control_points += differences


def _conjugate(
    system: System, control_points: Floats, average: Callable[[Floats], Floats]
) -> Iterator[float]:
    """The same difference vectors, each made conjugate to the last and followed to the minimum."""
    gathered = np.asfortranarray(system.target - system.apply(control_points))
    direction = average(gathered)
    residual = inner(gathered, direction)
    while True:
        yield residual
        response = system.apply(direction)
        curvature = inner(direction, response)
        if curvature <= 0:
            return
        control_points += residual / curvature * direction
        gathered -= residual / curvature * response
        differences = average(gathered)
        previous, residual = residual, inner(gathered, differences)
        direction = differences + residual / previous * direction


def by_direction(
    masses: Floats, spare: Floats, free: Mask, kind: DTypeLike = float
) -> Callable[[Floats], Floats]:
    """The weighted average, with each control point's mass less what is `spare` in a direction."""
    masses = np.where(free, masses, 1)
    rows = (np.eye(3)[..., None] - spare / masses).transpose(0, 2, 1)
    cofactors = np.array([cross(rows[k - 2], rows[k - 1]).T for k in range(3)])
    inverse = (cofactors * (free / (masses * dot(rows[0], cofactors[0].T)))).astype(kind)
    return lambda gathered: np.einsum("ijn,jn->in", inverse, gathered.T).T


def iterate(
    system: System,
    initial: Floats,
    method: str = "accelerated",
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    fixed: Mask | None = None,
    preconditioner: Callable[[Floats], Floats] | None = None,
) -> Steps[Solution]:
    """Iterate from the (n, k) `initial` until |r| <= tolerance |r0|, pausing after each step.

    r is the residual A^T (Q - A P), in the norm that the step's diagonal gives. Control points
    that are `fixed`, an (n,) mask, or that have no mass keep their initial value. A
    `preconditioner` replaces L in the accelerated method; it suits systems that are not singular.
    """
    check_method(method)
    # Below the smallest normal number a mass has no finite inverse.
    free = system.masses > np.finfo(float).tiny
    if fixed is not None:
        free &= ~fixed
    step = np.zeros(initial.shape, order="F")  # by column, as `arrays.times` gives its products
    # No eigenvalue of A^T A exceeds the largest mass, as Theorem 2 requires of 1 / a.
    step[free] = 1 / (system.masses.max() if method == "uniform" else system.masses[free, None])

    control_points = np.array(initial, float, order="F")
    if method == "accelerated":
        if preconditioner is None and system.spare is not None:
            preconditioner = by_direction(system.masses, system.spare, free)
        residuals = _conjugate(system, control_points, preconditioner or step.__mul__)
    else:
        residuals = _progressive(system, control_points, step)
    size = max(
        inner(system.target, step * system.target),
        inner(control_points, (system.masses[:, None] ** 2 * step) * control_points),
    )
    goal, count = NOISE**2 * size, 0
    for count, residual in enumerate(residuals):
        if count == 0:
            goal = max(goal, tolerance**2 * residual)
        if residual <= goal or count >= max_iterations:
            return Solution(np.ascontiguousarray(control_points), count, residual <= goal)
        yield None
    return Solution(np.ascontiguousarray(control_points), count, False)
