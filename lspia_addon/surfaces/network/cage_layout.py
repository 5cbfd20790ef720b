"""The quad cage for a whole scan: all its parts, its creases and its mirror."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, norm
from ...geometry.cage import Cage, joined
from ...geometry.clean import clean
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of
from ...geometry.remesh import cut
from ...steps import Progress, Steps
from .motorcycle_graph import rectangles
from .patches import control_count
from .quad_remesh import decimated_cage, mirrored, remeshed_cage, with_creases
from .quadriflow import QuadriFlow

FEWEST_QUADS_A_PART = 6  # a cube's, the smallest closed cage
CONTROL_POINTS_A_QUAD = 8  # at most; a cage whose layout needs more is made again with fewer quads
MOST_EXCESS = 1.25  # beyond this many times too many, fewer quads would lose the shape
PLAIN_SHARE = 0.2  # the user is told if more of the quads than this are not QuadriFlow's
MIRROR_SPACING = 0.002  # of the places along the mirror's cut


@dataclass(frozen=True, eq=False)
class CageLayout:
    """`lines` are points along those of the scan's borders and creases that the cage keeps."""

    cage: Cage
    lines: Floats
    warning: str | None


def _part_cage(mesh: Mesh, quads: int, remesher: QuadriFlow) -> Steps[tuple[Cage, bool]]:
    """The cage of one connected mesh, and whether QuadriFlow made it."""
    cage = yield from remeshed_cage(mesh, quads, remesher)
    if cage is None:
        return (yield from decimated_cage(mesh, quads)), False
    excess = control_count(rectangles(cage.subdivided()[0])) / (CONTROL_POINTS_A_QUAD * quads)
    if 1 < excess < MOST_EXCESS:
        cage = (yield from remeshed_cage(mesh, int(0.9 * quads / excess), remesher)) or cage
    return cage, True


def _all_parts(mesh: Mesh, quads: int, remesher: QuadriFlow) -> Steps[tuple[Cage, str | None]]:
    part_of_face = mesh.parts[mesh.faces[:, 0]]
    areas = np.bincount(part_of_face, mesh.areas)
    shares = areas**0.8 / np.sum(areas**0.8)  # small parts bend more for their area
    cages, plain = [], 0.0
    for index, share in enumerate(shares):
        yield Progress("Laying out quads", float(shares[:index].sum()))
        part, count = mesh.subset(part_of_face == index)[0], round(quads * share)
        cage, flowed = yield from _part_cage(part, max(count, FEWEST_QUADS_A_PART), remesher)
        cages.append(cage)
        plain += share * (not flowed)
    cause = "failed on this scan" if remesher.command else "needs Blender or bpy"
    warning = f"QuadriFlow {cause}, so a simpler layout with more patches was used."
    return joined(cages), warning if plain > PLAIN_SHARE else None


def _kept_border(cage: Cage, mesh: Mesh) -> Floats:
    """Points on the mesh's borders, but for holes too small for the cage, which it bridges."""
    rim = cage.points[cage.tails[cage.twins < 0]]
    if not len(rim):
        return rim
    side = float(np.median(norm(cage.points[cage.heads] - cage.points[cage.tails])))
    border = mesh.along_edges(np.flatnonzero(mesh.twins < 0), side / 8)[0]
    return border[tree_of(rim).query(border)[0] < 2 * side]


def lay_out_cage(
    whole: Mesh, quads: int, crease_angle: float | None, signs: Floats | None, remesher: QuadriFlow
) -> Steps[CageLayout]:
    """With the `signs` of a mirror, one half is laid out and then doubled."""
    mesh, creases = whole, np.empty((0, 3))
    if signs is not None:
        half, on_cut = cut(whole, whole.points[:, signs.argmin()])
        along_cut = np.flatnonzero(on_cut[half.tails] & on_cut[half.heads])
        seam = half.along_edges(along_cut, MIRROR_SPACING)[0]
        mesh, quads = clean(half.points, half.faces).mesh, quads // 2
    cage, warning = yield from _all_parts(mesh, quads, remesher)
    if crease_angle is not None:
        cage, creases = with_creases(cage, mesh, crease_angle)
    if signs is not None:
        cage, creases = mirrored(cage, signs, seam), np.vstack([creases, creases * signs])
    return CageLayout(cage, np.vstack([_kept_border(cage, whole), creases]), warning)
