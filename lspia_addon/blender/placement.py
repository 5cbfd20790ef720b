"""Where a fit's coordinates lie in the scene."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mathutils import Matrix

from ..arrays import Floats, bounds
from ..errors import FitError

FAR = 20  # a shape this many diagonals from its origin would lose digits in single precision
MOST_STRETCH = 10_000  # of one axis against another: this leaves three of its seven digits


def transformed(matrix: Floats, points: Floats) -> Floats:
    moved: Floats = points @ matrix[:3, :3].T + matrix[:3, 3]
    return moved


def as_matrix(array: Floats) -> Any:
    return Matrix(array.tolist())


def is_identity(matrix: Any) -> bool:
    """But for the rounding of Blender's single precision."""
    return bool(np.allclose(matrix, np.eye(4), atol=1e-5))


def is_flat(matrix: Floats) -> bool:
    """Whether coordinates are squashed so far that a shape would lose its digits in them."""
    if not np.isfinite(matrix).all():
        return True
    stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    return bool(stretches[-1] * MOST_STRETCH <= stretches[0])


def is_at(obj: Any, matrix: Any) -> bool:
    """Whether an object still has this matrix, which Blender rebuilds from its channels."""
    now, then = np.array(obj.matrix_world, float), np.array(matrix)
    return bool(np.allclose(now, then, rtol=1e-7, atol=1e-5 * np.abs(then[:3, :3]).max()))


def far_offset(points: Floats) -> Floats:
    """What belongs in an object's location, not in its points.

    Single precision holds it exactly.
    """
    low, high = bounds(points)
    centre = (low + high) / 2
    is_far = np.isfinite(centre).all() and np.linalg.norm(centre) > FAR * np.linalg.norm(high - low)
    return centre.astype(np.float32).astype(float) if is_far else np.zeros(3)


def shifted(matrix: Floats, offset: Floats) -> Floats:
    """The matrix for coordinates whose origin is at `offset`."""
    moved = matrix.copy()
    moved[:3, 3] = transformed(matrix, offset)
    return moved


@dataclass(frozen=True, eq=False)
class Placement:
    """A fit works in the scan's own axes at the scene's scale.

    `to_world` is a rigid motion, and `from_object` holds the scan's scale, shear and mirroring.
    """

    to_world: Floats
    from_object: Floats

    @classmethod
    def of(cls, scan: Any) -> "Placement":
        world = np.array(scan.matrix_world, float)
        if not np.isfinite(world).all():
            raise FitError(f"The transform of {scan.name} is not finite; clear it.")
        left, _, right = np.linalg.svd(world[:3, :3])
        rigid = world.copy()
        rigid[:3, :3] = left @ right * [np.sign(np.linalg.det(left @ right)), 1, 1]
        local = np.eye(4)
        local[:3, :3] = rigid[:3, :3].T @ world[:3, :3]
        return cls(rigid, local)

    def following(self, scan: Any) -> "Placement":
        """The same placement where the scan is now, if it has only been moved and turned."""
        now = Placement.of(scan)
        return now if np.allclose(now.from_object, self.from_object, atol=1e-5) else self

    @property
    def mirrors(self) -> bool:
        return bool(np.linalg.det(self.from_object) < 0)

    @property
    def from_world(self) -> Floats:
        return np.linalg.inv(self.to_world)
