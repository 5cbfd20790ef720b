"""A shape that Mirror modifiers complete: it is fitted whole, and stays its own mirror image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, mean_by
from ..geometry.cage import Cage

FAR_SIDE = 0.1  # a scan with less than this share of its points on one side is itself a half


def _mapped(matrices: Floats, points: Floats) -> Floats:
    """By one 4x4 matrix, or by one for each point."""
    return np.einsum("...ij,...j->...i", matrices[..., :3, :3], points) + matrices[..., :3, 3]


@dataclass(frozen=True, eq=False)
class MirrorPlane:
    """`reflection` is a 4x4 matrix. `centre_line` marks the control points that stay on the plane.

    If it `clips`, no other may cross it.
    """

    reflection: Floats
    centre_line: Mask
    clips: bool

    def offsets(self, points: Floats) -> Floats:
        """From the plane to each point."""
        return (points - _mapped(self.reflection, points)) / 2

    def halves(self, points: Floats) -> bool:
        """Whether the points lie on both sides."""
        offsets = self.offsets(points)
        share = np.mean(offsets @ offsets[dot(offsets, offsets).argmax()] < 0)
        return bool(FAR_SIDE < share < 1 - FAR_SIDE)


@dataclass(frozen=True, eq=False)
class Mirrored:
    """Point i of the whole shape is `images[i]` applied to point `source[i]` of the user's own.

    `start` are the user's points before the fit. They come first in the whole.
    """

    planes: Sequence[MirrorPlane]
    start: Floats
    source: Ints
    images: Floats

    @classmethod
    def alone(cls, planes: Sequence[MirrorPlane], start: Floats) -> "Mirrored":
        return cls(planes, start, np.arange(len(start)), np.tile(np.eye(4), (len(start), 1, 1)))

    def __call__(self, points: Floats) -> Floats:
        """The nearest points that obey the mirrors."""
        own = mean_by(self.source, _mapped(np.linalg.inv(self.images), points), len(self.start))
        for plane in self.planes:
            offsets = plane.offsets(own)
            has_crossed = plane.clips & (dot(offsets, plane.offsets(self.start)) < 0)
            own -= offsets * (plane.centre_line | has_crossed)[:, None]
        return _mapped(self.images, own[self.source])


def whole_cage(cage: Cage, planes: Sequence[MirrorPlane]) -> tuple[Cage, Mirrored]:
    """The cage as its modifiers show it: smooth across each centre line, which is no border."""
    whole = Mirrored.alone(planes, cage.points)
    for plane in planes:
        is_new, count = ~plane.centre_line[whole.source], len(whole.source)
        image = np.where(is_new, count + np.cumsum(is_new) - 1, np.arange(count))
        ends = np.cumsum(cage.sizes)
        backward = (2 * ends - cage.sizes - 1)[cage.face_of] - np.arange(len(cage.tails))
        cage = replace(
            cage,
            points=np.vstack([cage.points, _mapped(plane.reflection, cage.points[is_new])]),
            tails=np.append(cage.tails, image[cage.tails[backward]]),
            sizes=np.tile(cage.sizes, 2),
            creased=np.append(cage.creased, cage.creased[cage.previous[backward]]),
        )
        whole = replace(
            whole,
            source=np.append(whole.source, whole.source[is_new]),
            images=np.vstack([whole.images, plane.reflection @ whole.images[is_new]]),
        )
    return cage, whole
