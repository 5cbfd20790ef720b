"""A measure of pleats that shares no code with the library, apart from evaluating its splines."""

import judge
import numpy as np
from scipy.spatial import cKDTree

ALIKE = np.cos(np.radians(8))


def _scattered(mesh, count, seed):
    """Random places on a mesh, even by area, and their faces' normals."""
    rng, (a, b, c) = np.random.default_rng(seed), mesh[0][mesh[1]].transpose(1, 0, 2)
    vectors = np.cross(b - a, c - a)
    ends = np.cumsum(np.linalg.norm(vectors, axis=1))
    face = np.searchsorted(ends, rng.random(count) * ends[-1])
    far, side = np.sqrt(rng.random((count, 1))), rng.random((count, 1))
    places = a[face] + far * ((b - a)[face] + side * (c - b)[face])
    return places, judge.unit(vectors[face])


def rippled(points, faces, splines, samples=30_000):
    """The percent of the fit's area that is over 8 degrees off a scan that is smooth there.

    Smooth means that all the scan within 1 % of the diagonal is within 8 degrees of that normal.
    """
    places, normals = _scattered(judge.tessellate(splines), samples, 0)
    wanted = judge.nearest_on((points, faces), places)[1]
    suspects = np.flatnonzero((normals * wanted).sum(axis=1) < ALIKE)
    on_scan, facing = _scattered((points, faces), 60_000, 1)
    reach = judge.diagonal(points[np.unique(faces)]) / 100
    pairs = cKDTree(places[suspects]).sparse_distance_matrix(
        cKDTree(on_scan), reach, output_type="ndarray"
    )
    unlike = (wanted[suspects[pairs["i"]]] * facing[pairs["j"]]).sum(axis=1) <= ALIKE
    return 100 * len(np.setdiff1d(pairs["i"], pairs["i"][unlike])) / samples
