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


def kinked_share(splines, cage=None, degrees=0.1, gap=1e-9):
    """Of the seams' length. Those along the cage's creases are left out."""
    places, lengths, angles = judge.seam_angles(splines, gap)
    counts = ~np.isnan(angles)
    if cage is not None and cage.creased.any():
        for _ in range(3):
            cage = cage.subdivided()[0]
        ends = (cage.limit() @ cage.points)[cage.creases]
        along = np.linspace(ends[:, 0], ends[:, 1], 9).reshape(-1, 3)
        counts &= cKDTree(along).query(places)[0] > 0.004 * judge.diagonal(places)
    return lengths[counts & (angles > degrees)].sum() / max(lengths[counts].sum(), 1e-300)
