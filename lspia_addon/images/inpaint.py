"""A first guess inside an image's holes. Where there is no data, the start decides the fit."""

import numpy as np
from scipy import ndimage, sparse

from ..arrays import Floats, Mask, Sparse
from ..fitting.constrained_solver import ConstrainedSolver
from ..solver.system import System
from ..steps import Steps

# Stretching against bending, by the pixel: it keeps an edge from overshooting in a hole.
TENSION = 0.3
STEPS = 60  # at each level, which starts from the coarser one's answer


def _laplacian(region: Mask) -> Sparse:
    """The graph Laplacian of the region's pixels, in row order."""
    index, count = np.cumsum(region).reshape(region.shape) - 1, int(region.sum())
    down, right = region[1:] & region[:-1], region[:, 1:] & region[:, :-1]
    ends = (
        np.append(index[:-1][down], index[:, :-1][right]),
        np.append(index[1:][down], index[:, 1:][right]),
    )
    links = sparse.csr_matrix((np.ones(len(ends[0])), ends), (count, count))
    return sparse.csgraph.laplacian(links + links.T).tocsr()


def _halved(array: Floats) -> Floats:
    for axis in range(2):
        array = np.add.reduceat(array, np.arange(0, array.shape[axis], 2), axis)
    return array


def inpainted(pixels: Floats, known: Mask, solver: ConstrainedSolver) -> Steps[Floats]:
    """The image with a thin plate under tension in each hole, solved from coarse to fine."""
    if known.all():
        return pixels
    filled, counts = np.where(known[..., None], pixels, 0), _halved(known.astype(float))
    coarse = yield from inpainted(
        _halved(filled) / np.maximum(counts, 1)[..., None], counts > 0, solver
    )
    rows, columns = np.nonzero(~known)
    filled[rows, columns] = coarse[rows // 2, columns // 2]
    region = ndimage.binary_dilation(~known, iterations=2)
    laplacian, hole = _laplacian(region), ~known[region]
    energy = (laplacian @ laplacian + TENSION * laplacian).tocsr()[hole]
    system = System.from_matrix(energy[:, hole], -(energy[:, ~hole] @ filled[region & known]))
    filled[~known] = yield from solver.advance(filled[~known], system, STEPS)
    return filled
