"""A smooth outline along a border that is a staircase, as a selection of faces has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ...arrays import TINY, Floats, Ints, Mask, dot, norm, unit
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of
from .chart import Side
from .corners import border_turns

# Lengths are in edges of the faces along the border.
STEP_TURN = np.radians(30)  # a step is two such turns, one each way
LONGEST_STEP = 2.5  # turns that are farther apart belong to the shape
STAIR_REACH = 14  # a place is on stairs if there are enough steps this near
FEWEST_STEPS = 3  # two may be a notch that is meant
SMOOTHING = 2.0  # waves of 2 pi times this length are halved
FIRMNESS = 1e4  # the weight of a place off the stairs, against one for a place on them
OUTWARD = 1.0  # of the steps' rms height: the outline passes near their tips, and so covers them
HIGHEST_STEPS = 0.4  # the rms height of the roughest stairs
CORNER_ARM = 3  # a corner is judged from the border up to twice this far away, above any step
CORNER_TURN = np.radians(60)  # stairs round a disc of 200 vertices turn by less
CORNER_WEIGHT = 5  # added there, or the two sides may run on and meet far beyond it
PLACES = 2  # an edge, on the smooth curve


@dataclass(frozen=True, eq=False)
class Outline:
    """For each side, the (m, 3) curve to follow and a vertex beside each of its places.

    `stairs` marks the mesh's vertices that the curves only pass by.
    """

    curves: tuple[Floats, ...]
    owners: tuple[Ints, ...]
    stairs: Mask


def exact_outline(mesh: Mesh, sides: Sequence[Side]) -> Outline:
    chains = tuple(side.vertices for side in sides)
    return Outline(tuple(mesh.points[c] for c in chains), chains, np.zeros(len(mesh.points), bool))


def _on_stairs(arc: Floats, turns: Floats, along: Floats) -> Mask:
    """Whether each place `along` a closed border has steps near it. `arc` ends with its length."""
    sharp = np.flatnonzero(np.abs(turns) > STEP_TURN)
    following = np.roll(sharp, -1)
    lengths = (arc[following] - arc[sharp]) % arc[-1]
    steps = arc[sharp][(turns[sharp] * turns[following] < 0) & (lengths < LONGEST_STEP)]
    steps, reach = (
        np.add.outer([-arc[-1], 0, arc[-1]], steps).ravel(),
        min(STAIR_REACH, arc[-1] / 2),
    )
    near: Ints = np.searchsorted(steps, along + reach) - np.searchsorted(steps, along - reach)
    return near >= FEWEST_STEPS


def _true_corners(ring: Floats) -> Ints:
    """The places on an evenly spaced ring where it turns sharply on a scale above its steps."""
    arm = CORNER_ARM * PLACES
    means = ndimage.uniform_filter1d(ring, arm + 1, axis=0, mode="wrap")
    ways = unit(np.roll(means, -arm // 2, axis=0) - np.roll(means, arm // 2, axis=0))
    turns = np.arccos(dot(np.roll(ways, arm, axis=0), np.roll(ways, -arm, axis=0)).clip(-1, 1))
    # The turn is nearly level round a corner; the place stands out from its chord most at the tip.
    heights = norm(2 * ring - np.roll(means, arm, axis=0) - np.roll(means, -arm, axis=0))
    is_tip = heights == ndimage.maximum_filter1d(heights, 2 * arm + 1, mode="wrap")
    return np.flatnonzero(is_tip & (turns > CORNER_TURN))


def _smoothed(ring: Floats, weights: Floats, corners: Ints) -> Floats:
    """The evenly spaced ring with small third differences, except across the corners."""
    count = len(ring)
    step = (sparse.eye(count, k=1) + sparse.eye(count, k=1 - count) - sparse.eye(count)).tocsr()
    across = np.subtract.outer(corners, [1, 2]) % count
    third = (step @ step @ step)[np.setdiff1d(np.arange(count), across)]
    energy = sparse.diags(weights) + (SMOOTHING * PLACES) ** 6 * (third.T @ third)
    smooth: Floats = splu(energy.tocsc()).solve(weights[:, None] * ring)
    return smooth


def _along_stairs(ring: Floats, normals: Floats, on_stairs: Mask, corners: Ints) -> Floats:
    """The smooth curve for a ring that has the surface on its left."""
    weights = np.where(on_stairs, 1.0, FIRMNESS)
    weights[corners] += CORNER_WEIGHT
    middle = _smoothed(ring, weights, corners)
    facing = ndimage.gaussian_filter1d(normals, SMOOTHING * PLACES, axis=0, mode="wrap")
    outward = unit(np.cross(np.roll(middle, -1, axis=0) - np.roll(middle, 1, axis=0), facing))
    squares = dot(ring - middle, outward) ** 2
    heights = np.sqrt(ndimage.gaussian_filter1d(squares, SMOOTHING * PLACES, mode="wrap"))
    # What stands out by more than a step is a part of the shape, and no reason to swell.
    heights = heights.clip(max=HIGHEST_STEPS * PLACES * norm(np.diff(ring, axis=0)).mean())
    curve = _smoothed(ring + (OUTWARD * heights * on_stairs)[:, None] * outward, weights, corners)
    # Smoothing also lifts the curve off the surface, which would give the patch a lip.
    beside = tree_of(ring).query(curve)[1]
    return curve - dot(curve - ring[beside], normals[beside])[:, None] * normals[beside]


def _at(along: Floats, arc: Floats, points: Floats) -> Floats:
    """Places `along` a closed polyline whose points, the first again at the end, are at `arc`."""
    return np.column_stack([np.interp(along % arc[-1], arc, c) for c in points.T])


def _smooth_loop(mesh: Mesh, chains: Sequence[Ints], turns: Floats) -> Outline | None:
    """The outline along chains that join end to end in a loop, or None if it has no stairs."""
    loop = np.concatenate([*(chain[:-1] for chain in chains), chains[0][:1]])
    spokes = np.isin(mesh.tails, loop)
    edge = norm(mesh.points[mesh.heads[spokes]] - mesh.points[mesh.tails[spokes]]).mean()
    arc = np.append(0, np.cumsum(mesh.loop_lengths(loop[:-1]))) / (edge + TINY)
    count = int(PLACES * arc[-1]) + 4
    along = np.arange(count) * arc[-1] / count
    on_stairs = _on_stairs(arc, turns[loop[:-1]], along)
    if not on_stairs.any():
        return None
    beside = np.rint(np.interp(along, arc, np.arange(len(loop)))).astype(int)
    corners, owners = _true_corners(_at(along, arc, mesh.points[loop])), loop[beside]
    if len(corners):  # the places slide a little, so that each corner is on its vertex
        slides = (arc[beside] - along)[corners]
        along = along + np.interp(along, along[corners], slides, period=arc[-1])
    ring = _at(along, arc, mesh.points[loop])
    curve = _along_stairs(ring, mesh.vertex_normals[owners], on_stairs, corners)

    starts = np.cumsum([0, *(len(chain) - 1 for chain in chains[:-1])])
    cuts = np.rint(arc[starts] / arc[-1] * count).astype(int)
    # A patch's corner on a step beside a true corner moves there, but never past the next one.
    room = min(CORNER_ARM * PLACES, np.diff(cuts, append=count).min() // 2)
    for corner in corners:
        gaps = (corner - cuts + count // 2) % count - count // 2
        cuts += gaps * (np.abs(gaps) < room)
    ends = np.append(cuts[1:], cuts[0] + count)
    pieces = [np.arange(start, end + 1) % count for start, end in zip(cuts, ends, strict=True)]
    stairs = np.zeros(len(mesh.points), bool)
    stairs[loop] = np.interp(arc, along, on_stairs.astype(float), period=arc[-1]) > 0
    return Outline(tuple(curve[p] for p in pieces), tuple(owners[p] for p in pieces), stairs)


def smooth_outline(mesh: Mesh, sides: Sequence[Side], periodic: bool) -> Outline:
    """The sides of a disc, or with `periodic` of a tube, smoothed where they are staircases."""
    turns = border_turns(mesh)
    loops = [
        _smooth_loop(mesh, [side.vertices for side in own], turns) or exact_outline(mesh, own)
        for own in ([[side] for side in sides] if periodic else [list(sides)])
    ]
    return Outline(
        tuple(curve for loop in loops for curve in loop.curves),
        tuple(owners for loop in loops for owners in loop.owners),
        np.logical_or.reduce([loop.stairs for loop in loops]),
    )
