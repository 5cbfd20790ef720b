"""A mesh through a point cloud, which gives the fit its topology and its outline."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ..arrays import TINY, Floats, chunks, dot, mean_by, norm, spread, unit
from ..errors import FitError
from ..steps import Steps
from .clean import clean, distinct
from .cloud import Neighbourhoods, evened, neighbourhoods, noise_variance, oriented_normals
from .cloud_outline import ended_at
from .cluster import grid_cells
from .decimate import decimate
from .isosurface import isosurface
from .mesh import Mesh, components
from .neighbours import nearest, tree_of
from .remesh import cut, flip_to_delaunay, relaxed

MOST_POINTS = 20_000  # the mesh gives only topology and outline; the fit uses the points themselves
FEWEST_VERTICES = 800  # with fewer, a tube's border is a polygon that shows in the fit
NOISY = 0.12  # a neighbourhood thicker than this share of its radius has no usable normal
FEW_POINTS = 100  # fewer say too little about their surface for anything but a height field
GAP = 1.7  # an edge longer than this many neighbourhood radii crosses a gap in the data
STEEP = 0.25  # the cosine of 75 degrees
LEVEL = 0.7  # the cosine of 45 degrees: a normal this near to up is level ground
LEVEL_SHARE = 0.8  # a cloud with this share of level ground is terrain
MOST_CLIFFS = 0.3  # of the area of terrain
MOST_WALLS = 0.02  # of the area: more in long, steep faces means that the cloud overlaps itself
OUTLINE_OFFSET = 0.47  # at an outline, the neighbours' centre lies 0.42 of their radius inward
SPARSE_POINTS = 1000  # among fewer, a neighbourhood is so wide that it bends away from its plane
CLEAR_BEND = 0.2  # of a neighbourhood's thickness: with more noise, a quadric would follow that
QUADRIC_POINTS = 18  # three for each term
QUADRIC_DAMPING = 1e-4  # it only decides what the points leave open
MOST_LIFT = 0.1  # of a neighbourhood's radius: the planes' error is less, so more is a bad quadric
SMALL_PART = 0.01  # of the largest part's area


def _thinned(points: Floats) -> Steps[tuple[Floats, Neighbourhoods]]:
    """Means over grid cells, large enough to bound the count and to average the noise out."""
    points = distinct(points)
    if len(points) < 4:
        raise FitError("A surface needs at least 4 distinct points; select more.")
    points = yield from evened(points)
    some = points[spread(len(points), MOST_POINTS)]
    near = yield from neighbourhoods(some)
    size = np.median(near.radii) / 3
    for _ in range(10):
        cells = np.unique(grid_cells(points, size), return_inverse=True)[1]
        size *= 1.3
        is_noisy = np.median(near.thickness / near.radii) > NOISY
        if cells.max() < FEW_POINTS * (2 if is_noisy and len(points) > 5 * FEW_POINTS else 10):
            break
        if cells.max() < 1.2 * MOST_POINTS:
            some = mean_by(cells, points, cells.max() + 1)
            near = yield from neighbourhoods(some)
            if np.median(near.thickness / near.radii) < NOISY:
                break
    return some, near


def _seen_along(points: Floats, near: Neighbourhoods, up: Floats) -> tuple[float, Mesh | None]:
    """The cloud triangulated as seen along `up`, and the share of its area in long, steep walls."""
    first = unit(np.cross(np.eye(3)[np.abs(up).argmin()], up))
    plan = points @ np.column_stack([first, np.cross(up, first)])
    try:
        mesh = Mesh(points, Delaunay(plan).simplices.astype(np.intp))
    except QhullError:
        return np.inf, None
    radii = np.minimum(near.radii[mesh.heads], near.radii[mesh.tails])
    long = (norm(plan[mesh.heads] - plan[mesh.tails]) > GAP * radii).reshape(-1, 3).max(axis=1)
    inner = np.flatnonzero((mesh.twins >= 0) & np.repeat(long, 3) & long[mesh.twins // 3])
    gaps = components(len(long), inner // 3, mesh.twins[inner] // 3)
    outside = np.isin(gaps, gaps[np.flatnonzero(mesh.twins < 0) // 3])
    keep = ~(long & (outside | (np.bincount(gaps)[gaps] > 10)))
    tall = (norm(points[mesh.heads] - points[mesh.tails]) > radii).reshape(-1, 3).any(axis=1)
    walls = keep & tall & (np.abs(mesh.area_vectors @ up) < STEEP * mesh.areas)
    if not keep.any():
        return np.inf, None
    return float(mesh.areas[walls].sum() / (mesh.areas[keep].sum() + TINY)), Mesh(
        points, mesh.faces[keep]
    )


def _height_field(points: Floats, near: Neighbourhoods) -> Steps[Mesh | None]:
    """The cloud triangulated from its best side, unless it curves round or hides itself."""
    up = np.linalg.eigh(near.normals.T @ near.normals)[1][:, 2]
    up *= np.sign(up[np.abs(up).argmax()])  # terrain faces up
    level = np.mean(np.abs(near.normals @ up) > LEVEL) > LEVEL_SHARE
    walls, mesh = _seen_along(points, near, up)
    yield None
    if level and up.max() > 0.9:  # cliffs are upright in the world, not on the mean slope
        upright = _seen_along(points, near, np.eye(3)[up.argmax()])
        walls, mesh = min((walls, mesh), upright, key=lambda seen: seen[0])
    return (
        mesh if walls < (MOST_CLIFFS if level else MOST_WALLS) or len(points) < FEW_POINTS else None
    )


def _on_quadrics(mesh: Mesh, points: Floats, normals: Floats) -> Mesh:
    """Each vertex on the quadric through the points round it that face its own way.

    Blended planes lie outside a bend, by more the farther apart the points are.
    """
    gaps, found = tree_of(points).query(mesh.points, QUADRIC_POINTS)
    up, radii = normals[found[:, 0]], gaps[:, -1:] + TINY
    along = unit(np.cross(np.eye(3)[np.abs(up).argmin(axis=1)], up))
    offsets = (points[found] - mesh.points[:, None]) / radii[..., None]
    x, y, heights = (dot(offsets, axis[:, None]) for axis in (along, np.cross(up, along), up))
    terms = np.stack([x**0, x, y, x * x, x * y, y * y], axis=1)
    weights = np.exp(-((2 * gaps / radii) ** 2)) * (dot(normals[found], up[:, None]) > 0)
    weighted = terms * weights[:, None]
    gram = weighted @ terms.swapaxes(1, 2) + QUADRIC_DAMPING * np.eye(6)
    lifts = np.linalg.solve(gram, weighted @ heights[..., None])[:, 0]
    return Mesh(mesh.points + lifts.clip(-MOST_LIFT, MOST_LIFT) * radii * up, mesh.faces)


def _implicit(points: Floats, near: Neighbourhoods, every: Floats) -> Steps[Mesh]:
    """The zero set of the blended distances to the points' planes, cut back to `every` point."""
    normals, tree = oriented_normals(points, near), tree_of(points)

    def signed_distance(places: Floats) -> Steps[Floats]:
        values = np.empty(len(places))
        for part in chunks(len(places), 2048):
            yield None
            distances, found = tree.query(places[part], 6)
            weights = np.exp(
                -(distances**2 - distances[:, :1] ** 2) / (near.radii[found[:, :1]] / 2) ** 2
            )
            heights = dot(places[part, None] - points[found], normals[found])
            values[part] = dot(weights, heights) / weights.sum(axis=1)
        return values

    mesh = yield from isosurface(signed_distance, points, 0.6 * float(np.quantile(near.radii, 0.8)))
    found = yield from nearest(tree, mesh.points, 20)
    offsets, normal = points[found].mean(axis=1) - mesh.points, normals[found[:, 0]]
    heights = dot(offsets, normal)
    outward = np.maximum(norm(offsets - heights[:, None] * normal), 0.7 * np.abs(heights))
    field = OUTLINE_OFFSET - outward / (norm(points[found[:, -1]] - mesh.points) + TINY)
    smoother = mesh.laplacian(np.ones(len(mesh.tails)))
    for _ in range(3):
        field -= 0.7 * (smoother @ field) / smoother.diagonal()
    yield None
    mesh = cut(mesh, field)[0]
    mesh = _largest_parts(clean(mesh.points, mesh.faces).mesh)
    mesh = _largest_parts((yield from ended_at(mesh, every, float(np.median(near.radii)), True)))
    mesh = (
        yield from decimate(
            mesh, int(np.clip(len(mesh.points) // 3, FEWEST_VERTICES, MOST_POINTS)), 0.5
        )
    ).mesh
    mesh = relaxed(flip_to_delaunay(mesh, 0.8))
    if len(points) >= SPARSE_POINTS:
        return mesh
    noise = np.sqrt((yield from noise_variance(points)))
    is_clear = noise < CLEAR_BEND * np.median(near.thickness)
    return _on_quadrics(mesh, points, normals) if is_clear else mesh


def _largest_parts(mesh: Mesh) -> Mesh:
    part = mesh.parts[mesh.faces[:, 0]]
    areas = np.bincount(part, mesh.areas)
    return mesh.subset(areas[part] >= SMALL_PART * areas.max())[0]


def reconstruct(points: Floats, up: Floats | None = None) -> Steps[tuple[Mesh, bool]]:
    """A clean mesh that covers the points and stops at their outline, and whether it is a guess.

    With `up`, it is one sheet, as seen along that direction. Such a mesh joins the points
    themselves, and so is no guess.
    """
    some, near = yield from _thinned(points)
    yield None
    mesh = (yield from _height_field(some, near)) if up is None else _seen_along(some, near, up)[1]
    if mesh is None and len(some) < FEW_POINTS:
        raise FitError("The points span no surface; select more of them, or fit a curve instead.")
    if mesh is None:
        return (yield from _implicit(some, near, points)), True
    mesh = _largest_parts(clean(mesh.points, mesh.faces).mesh)
    if len(some) < FEW_POINTS:
        return mesh, False
    return (yield from ended_at(mesh, points, float(np.median(near.radii)), False)), False
