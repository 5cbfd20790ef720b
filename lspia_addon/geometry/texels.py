"""Which triangle of a UV map covers each pixel of a square image."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints, runs

CHUNK_PIXELS = 500_000  # tried at a time: about 50 MB


def signed_areas(uv: Floats) -> Floats:
    """Of (t, 3, 2) triangles."""
    first, second = uv[:, 1] - uv[:, 0], uv[:, 2] - uv[:, 0]
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def covered(uv: Floats, size: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    """In batches: the pixels whose middles lie in the (t, 3, 2) triangles, bottom row first.

    With each come its triangle and its barycentrics there.
    """
    usable = np.flatnonzero(np.abs(signed_areas(uv)) > 0)
    corners = uv[usable] * size - 0.5
    low = np.ceil(corners.min(axis=1)).clip(0, size).astype(int)
    extent = (np.floor(corners.max(axis=1)).clip(-1, size - 1).astype(int) + 1 - low).clip(0)
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    of_row, row = runs(extent[:, 1])
    batches = np.cumsum(extent[of_row, 0]) // CHUNK_PIXELS
    for rows in np.split(np.arange(len(row)), np.flatnonzero(np.diff(batches)) + 1):
        which, column = runs(extent[of_row[rows], 0])
        triangle = of_row[rows][which]
        pixels = low[triangle] + np.column_stack([column, row[rows][which]])
        shares = np.einsum("mi,mij->mj", pixels - corners[triangle, 0], inverses[triangle])
        shares = np.column_stack([1 - shares[:, 0] - shares[:, 1], shares])
        inside = (shares > -1e-9).all(axis=1)  # rounding must leave no gap between two
        yield pixels[inside] @ (1, size), usable[triangle[inside]], shares[inside]


def is_sound(uv: Floats, size: int = 512) -> bool:
    """Whether every triangle has a place of its own in the unit square, as far as `size` shows."""
    if not (np.abs(uv - 0.5) <= 0.5).all() or not signed_areas(uv).all():
        return False
    counts = np.zeros(size**2, int)
    for pixels, _, shares in covered(uv, size):
        counts += np.bincount(pixels[(shares > 1e-6).all(axis=1)], minlength=size**2)
    return bool(counts.max() <= 1)
