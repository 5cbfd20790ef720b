"""Point lists of the kinds that people measure, and how a fit is held against the true shape."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from lspia_addon.curves.tracing import automatic_tracing
from lspia_addon.geometry.frame import Frame
from lspia_addon.steps import drain

DENSE = np.linspace(0, 1, 20_000)
TYPED = np.array([[0, 0], [0, 2], [1, 5], [4, 8], [7, 6], [6, 4], [4, 5], [3, 3]], float)


def flat(x, y):
    return np.column_stack([x, y, np.zeros(len(x))])


def ring(count, radius=1.0, centre=(0, 0, 0)):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * flat(np.cos(angles), np.sin(angles)) + centre


def wing_sides(count, thickness=0.12, camber=0.03, blunt=False):
    """The upper and the lower side of a NACA section, each from the leading edge."""
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    last = -0.1015 if blunt else -0.1036
    half = 5 * thickness * (0.2969 * x**0.5 + np.polyval([last, 0.2843, -0.3516, -0.126, 0], x))
    middle = 4 * camber * x * (1 - x)
    return flat(x, middle + half), flat(x, middle - half)


def selig(*arguments, **options):
    upper, lower = wing_sides(*arguments, **options)
    return np.vstack([upper[::-1], lower[1:]])


def track(t):
    """A road that crosses itself once."""
    return flat(3 * t + np.sin(5 * t), np.sin(7 * t) + t)


def eight(t):
    return flat(np.sin(2 * np.pi * t), np.sin(4 * np.pi * t) / 2)


def noisy(points, sigma, seed=0):
    return points + np.random.default_rng(seed).normal(0, sigma, points.shape) * (1, 1, 0)


def shuffled(points, seed=0):
    return np.random.default_rng(seed).permutation(points)


def turned(points, seed):
    return Rotation.random(random_state=seed).apply(points)


def tracing(points):
    return drain(automatic_tracing(Frame.around(points).local(points), False))


def strands(points):
    return [strand.members for strand in tracing(points).strands]


def drawn(fit):
    return [spline(DENSE) for spline in fit.splines]


def length(*lines):
    return sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)


def apart(fit, *truths):
    """The farthest that the fit and the dense true curves are from each other."""
    own, true = np.vstack(drawn(fit))[::4], np.vstack(truths)[::4]
    return max(
        cKDTree(np.vstack(truths)).query(own)[0].max(),
        cKDTree(np.vstack(drawn(fit))).query(true)[0].max(),
    )
