"""What a mesh must be, judged without the library."""

import numpy as np
from PIL import Image, ImageDraw


def half_edges(faces):
    return np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])


def open_edges(faces):
    """How many edges have one face. No two faces may run the same way along one."""
    edges = half_edges(faces)
    assert len(np.unique(edges, axis=0)) == len(edges)
    return int((np.unique(np.sort(edges), axis=0, return_counts=True)[1] == 1).sum())


def euler(points, faces):
    return len(points) - len(np.unique(np.sort(half_edges(faces)), axis=0)) + len(faces)


def volume(points, faces):
    return np.linalg.det((points - points.mean(axis=0))[faces]).sum() / 6


def area_vectors(points, faces):
    a, b, c = points[faces].swapaxes(0, 1)
    return np.cross(b - a, c - a) / 2


def check_solid(points, faces, genus=0):
    """Watertight and manifold, facing outward, and the same once rounded and welded by place."""
    assert open_edges(faces) == 0
    assert euler(points, faces) == 2 - 2 * genus  # which a pinched vertex would spoil
    assert volume(points, faces) > 0
    rounded = (points - points.mean(axis=0)).astype(np.float32)
    assert len(np.unique(rounded, axis=0)) == len(points)
    assert np.linalg.norm(area_vectors(rounded, faces), axis=1).min() > 0


def check_uv(uv, size=1024):
    """(f, 3, 2) corners: inside the square, none mirrored, none over another. Gives their area."""
    areas = np.linalg.det(uv[:, 1:] - uv[:, :1]) / 2
    assert uv.min() >= 0 and uv.max() <= 1 and areas.min() > 0
    # Each triangle is painted with its number, in one order and then the other. Where they do not
    # overlap, the pixels that differ are those on the edges, which the shrinking leaves out.
    middles = uv.mean(axis=1, keepdims=True)
    heights = 2 * areas / np.linalg.norm(uv - np.roll(uv, 1, axis=1), axis=2).max(axis=1) * size
    shrunk = (middles + (uv - middles) * (1 - 6 / heights)[:, None, None])[heights > 6] * size
    pictures = []
    for step in (1, -1):
        picture = Image.new("I", (size, size))
        draw = ImageDraw.Draw(picture)
        for number, corners in list(enumerate(shrunk.reshape(-1, 6).tolist(), 1))[::step]:
            draw.polygon(corners, fill=number)
        pictures.append(np.array(picture))
    assert np.array_equal(*pictures)
    return areas.sum()
