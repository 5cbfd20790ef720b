"""Shapes as people measure them, in sections: a formula of (u, v), and where it is sampled."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from lspia_addon.splines.spline import centres

TURN = 2 * np.pi


def xyz(*columns):
    return np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float)


def even(count):
    return np.linspace(0, 1, count)


def round_(count, phase=0.0):
    return (np.arange(count) + phase) / count


@dataclass
class Measured:
    """`along(j)` gives the u of section j, which lies at `levels[j]`."""

    formula: object
    along: object
    levels: object
    size: float  # of a section, by which errors are judged

    def sections(self):
        return [self.formula(self.along(j), v) for j, v in enumerate(self.levels)]

    def points(self):
        return np.vstack(self.sections())

    def truth(self, count=300):
        return self.formula(
            even(count)[:, None], np.linspace(self.levels[0], self.levels[-1], count)
        )


def cylinder(u, v):
    return xyz(10 * np.cos(TURN * u), 10 * np.sin(TURN * u), 70 * v)


def vase(u, v):
    radius = 10 + 3 * np.sin(5 * v)
    return xyz(radius * np.cos(TURN * u), radius * np.sin(TURN * u), 60 * v)


def wave(u, v):
    x, y = 100 * v, 60 * u
    return xyz(x, y, 5 * np.sin(x / 20) * np.cos(y / 25))


def hull(u, v):
    x, side = 10 * v - 5, 2 * u - 1
    return xyz(
        x,
        1.5 * (1 - (x / 5) ** 2) * np.sign(side) * (1 - (1 - abs(side)) ** 2),
        1.2 * (abs(side) - 1),
    )


def chine_hull(u, v):
    beam = 0.4 + np.sin(np.pi * (0.1 + 0.7 * v))
    y = np.interp(u, even(5), [-1.2, -1, 0, 1, 1.2])
    return xyz(10 * v, beam * y, np.interp(u, even(5), [0, -0.8, -1.2, -0.8, 0]))


def airfoil(u):
    x = (1 + np.cos(TURN * u)) / 2
    half = 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    return x, 0.12 * x * (1 - x) + np.where(u < 0.5, half, -half)


def wing(u, v):
    (x, z), chord, twist = airfoil(u), 1 - 0.5 * v, -0.15 * v
    x, z = x * np.cos(twist) - z * np.sin(twist), x * np.sin(twist) + z * np.cos(twist)
    return xyz(0.8 * v + chord * x, 5 * v, 0.3 * v + chord * z)


def ruled_wing(u, v):
    share = np.asarray(v)[..., None]
    return (1 - share) * wing(u, 0 * v) + share * wing(u, 0 * v + 1)


def blade(u, v):
    (x, z), chord = airfoil(u), (1 - v) * (1 + 1.5 * v)
    return xyz(chord * (x - 0.3), 4 * v, chord * z + 0.2 * v**2)


def vessel(u, v):
    radius = 1 + 0.2 * np.sin(4 * v) + 0.1 * np.cos(2 * TURN * u + v)
    return xyz(
        radius * np.cos(TURN * u) + 2 * np.sin(3 * v), radius * np.sin(TURN * u) + v**2, 12 * v
    )


def elbow(u, v):
    reach = 5 + np.cos(TURN * u)
    return xyz(reach * np.cos(3 * v), reach * np.sin(3 * v), np.sin(TURN * u))


def ring(u, v):
    return elbow(u, v * TURN / 3)


def ball(u, v):
    return xyz(
        np.sin(np.pi * v) * np.cos(TURN * u),
        np.sin(np.pi * v) * np.sin(TURN * u),
        -np.cos(np.pi * v),
    )


def duct(u, v):
    x, y = np.interp(u, even(5), [1, -1, -1, 1, 1]), np.interp(u, even(5), [1, 1, -1, -1, 1])
    return xyz((2 - v) * x, (1 + v * v) * y, 8 * v)


def bottle(u, v):
    radius = np.interp(v, [0, 0.5, 1], [2, 2, 0.5])
    return xyz(radius * np.cos(TURN * u), radius * np.sin(TURN * u), 6 * v)


def dish(u, v):
    return xyz(v * np.cos(TURN * u), v * np.sin(TURN * u), 0.3 * v**2)


def tall(u, v):
    return xyz(v, u, 20 * np.sin(3 * v) * np.cos(3 * u))


def scattered(j, count=50):
    inner = np.arange(1, count + 3 * j) + np.random.default_rng(j).uniform(
        -0.4, 0.4, count + 3 * j - 1
    )
    return np.concatenate([[0], inner / (count + 3 * j), [1]])


SHAPES = {
    "rings": Measured(cylinder, lambda j: round_(60), even(8), 20),
    "few rings": Measured(cylinder, lambda j: round_(8), even(4), 20),
    "two rings": Measured(cylinder, lambda j: round_(40, 0.3 * j), even(2), 20),
    "uneven vase": Measured(vase, lambda j: round_(30 + 7 * j, 0.37 * j), even(9) ** 1.3, 20),
    "scan lines": Measured(wave, lambda j: even(60), even(12), 60),
    "probe rows": Measured(wave, lambda j: scattered(j)[:: (-1) ** j], even(10), 60),
    "hull": Measured(hull, lambda j: even(39), even(11), 3),
    "chine hull": Measured(chine_hull, lambda j: even(41), even(7), 3),
    "wing": Measured(wing, lambda j: even(61), even(5), 1),
    "root and tip": Measured(ruled_wing, lambda j: even(81 - 30 * j), even(2), 1),
    "blade": Measured(blade, lambda j: even(41 if j < 7 else 1), even(8), 1),
    "vessel": Measured(vessel, lambda j: round_(50 + 5 * (j % 4), 0.2 * j), even(16), 2),
    "elbow": Measured(elbow, lambda j: round_(36), even(9), 2),
    "ring": Measured(ring, lambda j: round_(24), even(13), 2),
    "ball": Measured(ball, lambda j: round_(32 if 0 < j < 8 else 1), even(9), 2),
    "duct": Measured(duct, lambda j: round_(48), even(5), 3),
    "bottle": Measured(bottle, lambda j: round_(64), even(9), 4),
    "dish": Measured(dish, lambda j: round_(80 + 20 * j), np.linspace(0.2, 1, 5), 2),
    "tall table": Measured(tall, lambda j: even(10), even(10), 20),
}


def disguised(points, seed, shuffle=True):
    """The points turned, moved and shuffled, and the function that takes others back."""
    random = np.random.default_rng(seed)
    turn, shift = Rotation.random(random_state=seed).as_matrix(), random.uniform(-20, 20, 3)
    moved = points @ turn.T + shift
    return random.permutation(moved) if shuffle else moved, lambda other: (other - shift) @ turn


def _distances(grid, places):
    """From places to a dense grid, but not along the grid within one of its cells."""
    steps = np.gradient(grid, axis=(0, 1))
    normals = np.cross(*steps).reshape(-1, 3)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    cells = np.linalg.norm(steps, axis=-1).sum(axis=0).ravel()
    gaps, found = cKDTree(grid.reshape(-1, 3)).query(places, 4)
    heights = abs(
        np.einsum("mki,mki->mk", places[:, None] - grid.reshape(-1, 3)[found], normals[found])
    )
    return np.maximum(heights, gaps - cells[found]).min(axis=1)


def miss(shape, spline, back=lambda points: points):
    """The farthest that the fit and the true shape are from each other, over a section's size."""
    truth, fitted = shape.truth(), back(spline.grid([even(300)] * 2))
    some = back(spline.grid([centres(50)] * 2))
    gaps = (
        _distances(truth, some.reshape(-1, 3)),
        _distances(fitted, truth[3::6, 3::6].reshape(-1, 3)),
    )
    return max(map(np.max, gaps)) / shape.size
