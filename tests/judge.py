"""Measures of a fit that share no code with the library, apart from evaluating its splines."""

import gc

import numpy as np
import shapes
from scipy.spatial import cKDTree


def unit(vectors):
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def diagonal(points):
    return np.linalg.norm(np.ptp(points, axis=0))


def tessellate(splines, vertices=150_000):
    density = int(np.clip(np.sqrt(vertices / sum(s.size for s in splines)), 3, 24))
    points, faces, start = [], [], 0
    for spline in splines:
        counts = [density * n for n in spline.shape]
        points.append(spline.grid([np.linspace(0, 1, n) for n in counts]).reshape(-1, 3))
        faces.append(shapes.grid_faces(*counts) + start)
        start += len(points[-1])
    return np.vstack(points), np.vstack(faces)


def nearest_on(mesh, points):
    """Distances to a triangle mesh, and its normals there, by Blender's own tree."""
    import bpy  # noqa: F401 (it provides mathutils)
    from mathutils.bvhtree import BVHTree

    centre, scale = mesh[0].mean(axis=0), 100 / diagonal(mesh[0])
    gc.disable()  # it would search these million lists again and again
    try:
        tree = BVHTree.FromPolygons(
            ((mesh[0] - centre) * scale).tolist(), mesh[1].tolist(), all_triangles=True
        )
    finally:
        gc.enable()
    hits = [tree.find_nearest(point) for point in ((points - centre) * scale).tolist()]
    return np.array([hit[3] for hit in hits]) / scale, np.array([hit[1][:] for hit in hits])


def compare(points, faces, fitted, samples=10_000):
    """rms, max and stray in percent of the diagonal, and flipped in percent of the area."""
    fitted = fitted if isinstance(fitted[0], np.ndarray) else tessellate(fitted)
    used = points if faces is None else points[np.unique(faces)]
    rng, percent = np.random.default_rng(0), 100 / diagonal(used)
    distances = nearest_on(fitted, rng.permutation(used)[:samples])[0] * percent
    corners = fitted[0][fitted[1]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    chosen = rng.choice(len(areas), samples, p=areas / areas.sum())
    places, flipped = corners[chosen].mean(axis=1), None
    if faces is None:
        strays = cKDTree(points).query(places)[0]
    else:
        strays, facing = nearest_on((points, faces), places)
        flipped = 100 * np.mean((normals[chosen] * facing).sum(axis=1) < 0)
    rms, stray = np.sqrt(np.mean(distances**2)), np.percentile(strays, 99) * percent
    return {"rms": rms, "max": distances.max(), "stray": stray, "flipped": flipped}


def seam_angles(splines, gap=1e-9):
    """Along the patches' sides: places, their lengths, and the angle there in degrees.

    It is NaN where no other side lies within `gap` of the diagonal.
    """
    places, normals, lengths = [], [], []
    for spline in splines:
        for axis, end in np.ndindex(2, 2):
            count = 16 * spline.spans[1 - axis]
            axes = [(np.arange(count) + 0.5) / count] * 2
            axes[axis] = np.array([float(end)])
            tangents = [spline.grid(axes, key).reshape(-1, 3) for key in ((1, 0), (0, 1))]
            places.append(spline.grid(axes).reshape(-1, 3))
            normals.append(unit(np.cross(*tangents)))
            lengths.append(np.linalg.norm(tangents[1 - axis], axis=1) / count)
    places, normals, lengths = map(np.concatenate, (places, normals, lengths))
    gaps, found = cKDTree(places).query(places, 2)
    cosines = (normals[found[:, 0]] * normals[found[:, 1]]).sum(axis=1).clip(-1, 1)
    is_joined = gaps[:, 1] < gap * diagonal(places)
    return places, lengths, np.where(is_joined, np.degrees(np.arccos(cosines)), np.nan)


def open_share(splines):
    """Of the sides' length: what meets no other side."""
    _, lengths, angles = seam_angles(splines)
    return lengths[np.isnan(angles)].sum() / lengths.sum()


def polyline(spline, count=4000):
    return spline(np.linspace(0, 1, count))


def to_polyline(line, points):
    """Each point's distance to a polyline."""
    starts, steps = line[:-1], np.diff(line, axis=0)
    distances = []
    for point in points:
        shares = (((point - starts) * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300)).clip(
            0, 1
        )
        distances.append(np.linalg.norm(starts + shares[:, None] * steps - point, axis=1).min())
    return np.array(distances)


def crossings(line):
    """How often a polyline crosses itself, seen along z."""
    starts = line[:-1, 0] + 1j * line[:-1, 1]
    steps = np.diff(line[:, 0] + 1j * line[:, 1])
    middles = (line[:-1, :2] + line[1:, :2]) / 2
    a, b = cKDTree(middles).query_pairs(np.abs(steps).max(), output_type="ndarray").T
    apart = (b - a > 1) & (b - a < len(steps) - 1)
    a, b = a[apart], b[apart]

    def straddles(first, second):
        sides = [
            (steps[first].conj() * (starts[second] + k * steps[second] - starts[first])).imag
            for k in (0, 1)
        ]
        return sides[0] * sides[1] < 0

    return int((straddles(a, b) & straddles(b, a)).sum())
