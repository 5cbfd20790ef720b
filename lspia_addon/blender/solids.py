"""A solid in the scene: its lattice, and the cube that the lattice bends."""

from typing import Any

import bpy
import numpy as np

from ..arrays import Ints, Mask
from ..formats.hexahedra import hexahedra
from ..splines.lattice import Lattice
from ..splines.spline import grid_params
from ..splines.tspline import TSpline
from . import meshes
from .members import Member
from .placement import transformed

CUBE_CELLS = 48  # along the longest direction, at least
CUT_AWAY_CELLS = 16  # fewer, so that each cell can be seen
DEFAULT_VIEW = np.array([0.6, -1, 0.5])  # the side from which a new viewport looks
# Of the corners in VTK's order, facing outward.
HEXAHEDRON_FACES = np.array(
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
)


def lattice_member(lattice: Lattice) -> Member:
    data = bpy.data.lattices.new("Lattice")
    data.points_u, data.points_v, data.points_w = lattice.shape
    rest = meshes.read(data.points, "co", np.float32, 3).astype(float)
    matrix = np.eye(4)
    matrix[:3, :3] = lattice.edges.T / (rest[-1] - rest[0])
    matrix[:3, 3] = lattice.origin - matrix[:3, :3] @ rest[0]
    points = transformed(np.linalg.inv(matrix), lattice.points)
    meshes.write(data.points, "co_deform", points.transpose(2, 1, 0, 3))
    return Member(data, matrix)


def _block(lattice: Lattice, filled: Mask) -> Any:
    """The outside of some cells of an even grid over the lattice's rest box."""
    shape = np.add(filled.shape, 1)
    index, padded, quads = np.arange(shape.prod()).reshape(shape), np.pad(filled, 1).astype(int), []
    for axis in range(3):
        steps = np.diff(np.transpose(padded, np.roll(range(3), -axis))[:, 1:-1, 1:-1], axis=0)
        for layer, step in zip(np.transpose(index, np.roll(range(3), -axis)), steps, strict=True):
            own = meshes.grid_quads(layer)
            quads += [own[step.ravel() < 0], own[step.ravel() > 0, ::-1]]
    used, faces = np.unique(np.vstack(quads), return_inverse=True)
    params = grid_params([np.linspace(0, 1, count) for count in shape])[used]
    return meshes.new_mesh("Cube", lattice.at_rest(params), faces.reshape(-1, 4))


def _cells(lattice: Lattice, fewest: int) -> Ints:
    spans = np.subtract(lattice.shape, 1)
    return spans * -(-fewest // spans.max())


def _add_lattice_modifier(obj: Any, lattice: Any) -> None:
    obj.modifiers.new("Lattice", "LATTICE").object = lattice


def cube_member(lattice: Lattice) -> Member:
    """The cube of parameters. It lies where the scan does, so it starts hidden."""

    def dress(obj: Any, main: Any) -> None:
        _add_lattice_modifier(obj, main)
        obj.hide_render = True
        bpy.context.view_layer.update()
        if obj.name in bpy.context.view_layer.objects:
            obj.hide_set(True)

    return Member(
        _block(lattice, np.ones(_cells(lattice, CUBE_CELLS), bool)),
        dress=dress,
        shaped_by="LATTICE",
    )


def cut_away_member(lattice: Lattice) -> Member:
    """The solid less a quarter, with its cells drawn, shown beside the scan."""
    filled = np.ones(_cells(lattice, CUT_AWAY_CELLS), bool)
    longest = int(np.argmax(filled.shape))
    facing = lattice.edges @ DEFAULT_VIEW > 0
    halves = [
        slice(n // 2, None) if front else slice((n + 1) // 2)
        for n, front in zip(filled.shape, facing, strict=True)
    ]
    filled[tuple(slice(None) if axis == longest else half for axis, half in enumerate(halves))] = (
        False
    )

    def dress(obj: Any, main: Any) -> None:
        _add_lattice_modifier(obj, main)
        aside = obj.modifiers.new("Beside the Scan", "DISPLACE")
        aside.direction, aside.mid_level, aside.strength = (
            "X",
            0,
            1.1 * np.ptp(lattice.points[..., 0]),
        )
        obj.show_wire = obj.show_all_edges = True

    return Member(_block(lattice, filled), dress=dress, shaped_by="LATTICE")


def hexahedra_member(tspline: TSpline) -> Member:
    """A T-spline solid's elements. Blender has no lattice that could hold it."""
    points, cells = hexahedra(tspline.tensor, tspline.mesh)
    quads = cells[:, HEXAHEDRON_FACES].reshape(-1, 4)
    quads = quads[np.unique(np.sort(quads, axis=1), axis=0, return_index=True)[1]]
    return Member(
        meshes.new_mesh("Hexahedra", points, quads),
        dress=lambda obj, _: setattr(obj, "show_wire", True),
    )
