"""Choosing between one patch, a tube and a network, by looking at the scan."""

import numpy as np

from ..arrays import Ints
from ..errors import FitError
from ..geometry.holes import closure, real_borders
from ..geometry.mesh import Mesh

SHEET_CLOSURE = -0.3  # a border below this is the outline of a sheet; its other borders are holes
DEEP = 2.4  # the outline over the root of the area, for a shape a little deeper than a hemisphere
# Of the area. A scan's only opening stays open from this size: about a head's neck. A smaller one
# is bridged, unless one net is asked for, which needs an outline.
SIZEABLE_OPENING = 0.015
NARROWEST_END = 0.2  # of the root of the area: a shorter border is no end for a tube


def is_deep(mesh: Mesh) -> bool:
    return bool(mesh.loop_lengths(mesh.loops[0]).sum() < DEEP * np.sqrt(mesh.areas.sum()))


def _is_sheet(mesh: Mesh) -> bool:
    return closure(mesh, mesh.loops[0]) < SHEET_CLOSURE and not is_deep(mesh)


def _is_funnel(mesh: Mesh, borders: list[int]) -> bool:
    """Whether the second border is a tube's other end, not a steep-sided hole in a sheet."""
    first, second = (mesh.loop_lengths(mesh.loops[index]).sum() for index in borders[:2])
    is_wide = second > NARROWEST_END * np.sqrt(mesh.areas.sum())
    return bool(second > 0.25 * first or (is_wide and not _is_sheet(mesh)))


def choose_layout(mesh: Mesh, one_net: bool, keep_holes: bool) -> str:
    """`one_net` says that the user has asked for something that only one patch has."""
    borders = real_borders(mesh, 0 if one_net else SIZEABLE_OPENING)
    if mesh.parts.any() or not mesh.loops or (mesh.genus and not (one_net and borders)):
        return "network"
    if keep_holes and len(mesh.loops) > min(len(borders), 2):
        return "network"
    if len(borders) == 2 and (keep_holes or _is_funnel(mesh, borders)):
        return "tube"
    if len(borders) == 1:
        return "patch"
    return "patch" if borders and (_is_sheet(mesh) or one_net) else "network"


def holes_to_fill(mesh: Mesh, layout: str, keep_holes: bool) -> list[Ints]:
    """The loops to bridge, so that the mesh has the borders that the layout needs."""
    if layout == "network":
        if keep_holes:
            return []
        kept = real_borders(mesh, SIZEABLE_OPENING)
        return [loop for index, loop in enumerate(mesh.loops) if index not in kept]
    needed = 1 if layout == "patch" else 2
    if mesh.parts.any() or len(mesh.loops) < needed:
        has = (
            f"{mesh.parts.max() + 1} separate parts"
            if mesh.parts.any()
            else f"{len(mesh.loops)} borders"
        )
        raise FitError(
            f"The {layout} layout needs one connected mesh with "
            f"{'a border' if needed == 1 else 'two borders'}, "
            f"and this scan has {has}; use the automatic or the network layout."
        )
    borders = real_borders(mesh, 0)
    kept = [*borders, *(i for i in range(len(mesh.loops)) if i not in borders)][:needed]
    return [loop for index, loop in enumerate(mesh.loops) if index not in kept]
