"""A map from a mesh to a square, a cylinder or a cube's surface whose stretch is even.

Each coordinate is harmonic, with positive weights, so the map does not fold. It is held at 0 and 1
where the caller says and slides freely elsewhere. A harmonic map crowds noses and ears into almost
no parameter area, so faces that got too much are stiffened and the map is solved again (after
Yoshizawa, Belyaev and Seidel, "A fast and simple stretch-minimizing mesh parameterization").
"""

import numpy as np
from scipy import sparse

from ..arrays import TINY, Floats, Sparse, cross, dot, norm
from ..steps import Steps
from .linear import Springs
from .mesh import Mesh

ROUNDS = 8  # of reweighting at most; each is a factorisation
EVEN_ENOUGH = 0.12  # spread of log(parameter area / wanted area) at which reweighting stops


def positive_cotangents(mesh: Mesh) -> Floats:
    """Half-edge weights: the cotangent Laplacian's, kept above zero."""
    weights = np.bincount(mesh.edge_of, mesh.cotangents().clip(-50, 50)) / np.bincount(mesh.edge_of)
    positive: Floats = weights.clip(0.02, 20)[mesh.edge_of]
    return positive


def face_averager(mesh: Mesh) -> Sparse:
    """The matrix that takes values on faces to their area-weighted means round each vertex."""
    faces = np.repeat(np.arange(len(mesh.faces)), 3)
    weights = (mesh.areas[faces] + TINY) / (3 * mesh.vertex_areas[mesh.tails] + TINY)
    return sparse.csr_matrix((weights, (mesh.tails, faces)))


def bendiness(mesh: Mesh, passes: int = 6) -> Floats:
    """For each face, the curvature around it, in radians per square root of the whole area."""
    normals = mesh.vertex_normals
    turns = normals[mesh.heads] - normals[mesh.tails]
    steps = mesh.points[mesh.heads] - mesh.points[mesh.tails]
    squares = dot(turns, turns).reshape(-1, 3).sum(1) / (
        dot(steps, steps).reshape(-1, 3).sum(1) + TINY
    )
    curvature, averager = np.sqrt(squares * mesh.areas.sum()), face_averager(mesh)
    for _ in range(passes):
        curvature = (averager @ curvature)[mesh.faces].mean(axis=1)
    result: Floats = curvature
    return result


def wanted_areas(mesh: Mesh) -> Floats:
    """The share of the domain that each face should get: more where the surface bends more."""
    curvature = bendiness(mesh)
    typical = np.average(curvature, weights=mesh.areas) + 1
    wanted: Floats = (mesh.areas + 1e-6 * mesh.areas.mean()) * (0.5 + curvature / typical)
    return wanted / wanted.sum()


def restiffened(
    mesh: Mesh, stiffness: Floats, areas: Floats, wanted: Floats
) -> tuple[Floats, float]:
    """The faces' next stiffness, given the areas they got, and how uneven those were."""
    got, due = (np.bincount(mesh.tails, np.repeat(a / a.sum(), 3)) for a in (areas, wanted))
    excess = np.log(got / due + 1e-30)
    unevenness = float(np.sqrt(np.average(excess**2, weights=due)))
    change = (0.7 * excess).clip(-2.5, 2.5)[mesh.faces].mean(axis=1)
    return stiffness * np.exp(change), unevenness


def even_map(
    mesh: Mesh, held: Floats, wanted: Floats, jumps: Floats | None = None, rounds: int = ROUNDS
) -> Steps[Floats]:
    """(n, d) parameters. `held` gives them where they are fixed and is NaN elsewhere.

    `jumps` makes coordinates periodic: for each half-edge, what to add to its (d,) difference.
    """
    count, dimension = held.shape
    jumps = np.zeros((len(mesh.tails), dimension)) if jumps is None else jumps
    params, fixed = np.nan_to_num(held), ~np.isnan(held)
    cotangents, stiffness = positive_cotangents(mesh), np.ones(len(mesh.faces))
    angles = mesh.cotangents().reshape(-1, 3).T
    springs = [Springs(mesh.edges, own) for own in fixed.T]
    for _ in range(rounds):
        weights = cotangents * np.repeat(stiffness, 3)
        on_edges, sides = np.bincount(mesh.edge_of, weights), np.zeros((3, *angles.shape))
        for axis, (own, jump) in enumerate(zip(params.T, jumps.T, strict=True)):
            yield None
            pulls = weights * jump
            force = np.bincount(mesh.tails, pulls, count) - np.bincount(mesh.heads, pulls, count)
            own[:] = springs[axis].at_rest(on_edges, own, force)
            sides[axis] = (own[mesh.heads] - own[mesh.tails] + jump).reshape(-1, 3).T
        areas = norm(cross(sides[:, 0].T, sides[:, 1].T))
        # A face squeezed to a sliver is served as badly as a small one, so it counts as smaller.
        squares = np.einsum("cf,kcf,kcf->f", angles, sides, sides)
        areas *= (areas / (np.abs(squares) + TINY)).clip(0.02, 1)
        stiffness, unevenness = restiffened(mesh, stiffness, areas, wanted)
        if unevenness < EVEN_ENOUGH:
            break
    return params
