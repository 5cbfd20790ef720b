"""Generated meshes for the tests. Each function returns points and triangles."""

from itertools import permutations

import numpy as np
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.transform import Rotation

from lspia_addon.geometry.mesh import Mesh


def grid_faces(rows, columns, wrap_rows=False, wrap_columns=False):
    i, j = np.mgrid[: rows - (not wrap_rows), : columns - (not wrap_columns)].reshape(2, -1)
    k, m = (i + 1) % rows, (j + 1) % columns
    a, b, c, d = i * columns + j, k * columns + j, k * columns + m, i * columns + m
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def hills(x, y):
    return 0.1 * np.sin(4 * x) * np.cos(3 * y)


def sheet(rows=40, columns=40, height=hills, size=(1, 1)):
    x, y = np.meshgrid(*map(np.linspace, (0, 0), size, (rows, columns)), indexing="ij")
    return np.stack([x, y, height(x, y)], axis=-1).reshape(-1, 3), grid_faces(rows, columns)


def tube(around=40, along=30):
    a, z = np.meshgrid(
        np.arange(around) * 2 * np.pi / around, np.linspace(0, 3, along), indexing="ij"
    )
    radius = 0.5 + 0.1 * np.sin(2 * z)
    points = np.stack([radius * np.cos(a), radius * np.sin(a), z], axis=-1)
    return points.reshape(-1, 3), grid_faces(around, along, wrap_rows=True)


def torus(around=48, across=24):
    a, b = np.mgrid[:around, :across] * 2 * np.pi / np.array([around, across])[:, None, None]
    radius = 1 + 0.4 * np.cos(b)
    points = np.stack([radius * np.cos(a), radius * np.sin(a), 0.4 * np.sin(b)], axis=-1)
    return points.reshape(-1, 3), grid_faces(around, across, True, True)


def sphere(count=1500, radii=(1, 1, 1)):
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    return points * radii, np.where(inward[:, None], faces[:, ::-1], faces)


def cut_disc(points, faces, centre, radius):
    """The faces with no corner within `radius` of `centre`."""
    return faces[(np.linalg.norm(points - centre, axis=1) > radius)[faces].all(axis=1)]


def disguised(points, faces, seed, scale=1.0):
    """The same mesh turned, scaled, moved and reordered."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    moved = (Rotation.from_quat(rng.normal(size=4)).apply(points) + rng.normal(size=3) * 10) * scale
    return moved[order], rng.permutation(np.argsort(order)[faces])


def box(cells=6, sides=(1, 1, 1)):
    """The points, the boundary's faces and the tetrahedra of a box."""
    points = np.mgrid[: cells + 1, : cells + 1, : cells + 1].reshape(3, -1).T / cells * sides
    strides = np.array([(cells + 1) ** 2, cells + 1, 1])
    first = np.mgrid[:cells, :cells, :cells].reshape(3, -1).T @ strides
    paths = [np.append(0, np.cumsum(strides[list(order)])) for order in permutations(range(3))]
    tets = (first[:, None, None] + paths).reshape(-1, 4)
    faces = tets[:, [[0, 1, 2], [1, 2, 3]]].reshape(-1, 3)
    flat = (np.ptp(points[faces], axis=1) == 0) & np.isin(points[faces[:, 0]] / sides, (0, 1))
    faces = faces[flat.any(axis=1)]
    inward = np.linalg.det(points[faces] - points.mean(axis=0)) < 0
    return points, np.where(inward[:, None], faces[:, ::-1], faces), tets


def blob(count=1500):
    points, faces = sphere(count)
    x, y, z = points.T
    return points * (1 + 0.15 * np.cos(3 * x) * np.sin(3 * y + z))[:, None] * (1, 0.8, 1.5), faces


def wave(count=200):
    x = np.linspace(0, 4, count)
    return np.column_stack([x, np.sin(2 * x), 0.2 * x**2])


def chain(count, start=0, closed=False):
    first = np.arange(count - (not closed))
    return np.column_stack([first, (first + 1) % count]) + start


def write_obj(path, points, faces=()):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.asarray(points).tolist()]
    lines += ["f " + " ".join(str(index + 1) for index in face) for face in faces]
    path.write_text("\n".join(lines) + "\n")
    return path


def with_smooth_discs_cut(points, faces, count=3):
    """The faces less smooth discs a tenth of the diagonal across, and the lost vertices."""
    mesh, radius = Mesh(points, faces), 0.05 * np.linalg.norm(np.ptp(points, axis=0))
    tree, options = cKDTree(points), np.random.default_rng(0).choice(len(points), 500)
    roughness = [
        mesh.vertex_normals[near].std(axis=0).sum()
        for near in tree.query_ball_point(points[options], 1.3 * radius)
    ]
    avoid, kept = np.concatenate(mesh.loops), faces
    for centre in points[options[np.argsort(roughness)]]:
        touched = np.unique(
            faces[(np.linalg.norm(points - centre, axis=1) <= radius)[faces].any(axis=1)]
        )
        if count and not np.isin(touched, avoid).any():
            avoid = np.append(avoid, touched)
            kept, count = cut_disc(points, kept, centre, radius), count - 1
    return kept, np.setdiff1d(faces, kept)


PIERCINGS = (((0.3, 0.35), 0.17), ((0.72, 0.62), 0.1))  # centres and radii, in the plan


def pierced_sheet():
    """With two round holes, placed so that no turn or mirror of the sheet keeps them."""
    points, faces = sheet(25, 25)
    plan = points[:, :2]
    for centre, radius in PIERCINGS:
        kept = cut_disc(plan, faces, centre, radius - 0.02)
        rim = np.intersect1d(kept, faces[~(faces[:, None] == kept).all(axis=2).any(axis=1)])
        arms = plan[rim] - centre
        plan[rim], faces = centre + radius * arms / np.linalg.norm(arms, axis=1)[:, None], kept
    return np.column_stack([plan, hills(*plan.T)]), faces
