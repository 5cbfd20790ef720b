"""A cage's limit surface by Blender's own Subdivision modifier, and how patches meet."""

import bpy
import judge
import numpy as np
import scene
from scipy.spatial import cKDTree


def cage_object(cage):
    obj = scene.add_mesh(cage.points, np.split(cage.tails, np.cumsum(cage.sizes)[:-1]), name="Own")
    creases = set(map(frozenset, cage.creases.tolist()))
    obj.data.attributes.new("crease_edge", "FLOAT", "EDGE").data.foreach_set(
        "value", [frozenset(edge.vertices) in creases for edge in obj.data.edges]
    )
    obj.modifiers.new("Subdivision", "SUBSURF").boundary_smooth = "PRESERVE_CORNERS"
    return obj


def limit_surface(obj, faces=150_000):
    modifier = next(own for own in obj.modifiers if own.type == "SUBSURF")
    before, modifier.levels = (
        modifier.levels,
        int(np.log(faces / len(obj.data.polygons)) / np.log(4)),
    )
    found = scene.evaluated(obj)
    modifier.levels = before
    return found


def cage_rms(points, faces, cage):
    """In percent of the diagonal."""
    bpy.ops.wm.read_homefile(use_empty=True)
    return judge.compare(points, faces, limit_surface(cage_object(cage)))["rms"]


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
            normals.append(judge.unit(np.cross(*tangents)))
            lengths.append(np.linalg.norm(tangents[1 - axis], axis=1) / count)
    places, normals, lengths = map(np.concatenate, (places, normals, lengths))
    gaps, found = cKDTree(places).query(places, 2)
    cosines = (normals[found[:, 0]] * normals[found[:, 1]]).sum(axis=1).clip(-1, 1)
    is_joined = gaps[:, 1] < gap * judge.diagonal(places)
    return places, lengths, np.where(is_joined, np.degrees(np.arccos(cosines)), np.nan)


def kinked_share(splines, cage=None, degrees=0.1, gap=1e-9):
    """Of the seams' length. Those along the cage's creases are left out."""
    places, lengths, angles = seam_angles(splines, gap)
    counts = ~np.isnan(angles)
    if cage is not None and cage.creased.any():
        for _ in range(3):
            cage = cage.subdivided()[0]
        ends = (cage.limit() @ cage.points)[cage.creases]
        along = np.linspace(ends[:, 0], ends[:, 1], 9).reshape(-1, 3)
        counts &= cKDTree(along).query(places)[0] > 0.004 * judge.diagonal(places)
    return lengths[counts & (angles > degrees)].sum() / max(lengths[counts].sum(), 1e-300)
