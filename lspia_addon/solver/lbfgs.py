"""Limited-memory BFGS, for the energies that are not quadratic: the shape of a net's cells."""

from collections import deque
from collections.abc import Callable

from ..arrays import Floats
from ..steps import Steps
from .iterations import inner

MEMORY = 8  # past steps kept; 3 to 20 are usual
HALVINGS = 12  # of a step that does not descend, before the descent ends


def descend(
    energy: Callable[[Floats], Steps[tuple[float, Floats]]],
    start: Floats,
    scales: Floats | Callable[[Floats], Floats],
    steps: int,
) -> Steps[Floats]:
    """A lower point of `energy`, which gives value and gradient.

    `scales` guess the inverse Hessian's diagonal, or apply a guess at all of it.
    """

    inverse = scales if callable(scales) else scales.__mul__
    point, (value, gradient) = start, (yield from energy(start))
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
    gain = 1.0
    for _ in range(steps):
        direction, shares = -gradient, []
        for move, change, curvature in reversed(history):
            shares.append(inner(move, direction) / curvature)
            direction -= shares[-1] * change
        direction = gain * inverse(direction)
        for move, change, curvature in history:
            direction += (shares.pop() - inner(change, direction) / curvature) * move
        for _ in range(HALVINGS):
            new_value, new_gradient = yield from energy(point + direction)
            if new_value <= value + 1e-4 * inner(gradient, direction):
                break
            direction *= 0.35
        else:
            break
        change = new_gradient - gradient
        if (curvature := inner(direction, change)) > 0:
            history.append((direction, change, curvature))
            gain = curvature / inner(change, inverse(change))
        point, value, gradient = point + direction, new_value, new_gradient
    return point
