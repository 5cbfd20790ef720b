"""A solid as a hexahedral mesh, in a VTK .vtu file."""

from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from ..arrays import Floats, Ints
from ..splines.spline import Spline, grid_params
from ..splines.tmesh import TMesh
from .atomic import write_text

# A cell's corners, in VTK's order.
CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)
VTK_HEXAHEDRON = 12  # VTK's number for this kind of cell
FEWEST_CELLS = 24  # along the longest direction, so that a small net still shows its curves


def hexahedral_params(solid: Spline, mesh: TMesh | None = None) -> tuple[Floats, Ints]:
    """(n, 3) parameters and (h, 8) cells: the T-mesh's, or an even grid with every knot."""
    if mesh is None:
        mesh = TMesh.uniform(
            tuple(spans * -(-FEWEST_CELLS // max(solid.spans)) for spans in solid.spans)
        )
    (lows, highs), shape = mesh.elements, np.add(mesh.levels.shape, 1)
    corners = np.where(CORNERS, highs[:, None], lows[:, None])
    used, cells = np.unique(
        np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), shape), return_inverse=True
    )
    return grid_params([np.linspace(0, 1, count) for count in shape])[used], cells.reshape(-1, 8)


def hexahedra(solid: Spline, mesh: TMesh | None = None) -> tuple[Floats, Ints]:
    """Their points and cells."""
    params, cells = hexahedral_params(solid, mesh)
    return solid(params), cells


def write_vtu(
    path: Path, points: Floats, cells: Ints, fields: Mapping[str, Floats] | None = None
) -> None:
    """`fields` are (n, channels) values at the points."""

    def array(kind: str, attribute: str, values: Floats) -> str:
        text = " ".join(map(repr, values.ravel().tolist()))
        return f'<DataArray type="{kind}" {attribute} format="ascii">{text}</DataArray>'

    point_data = [
        array("Float64", f'Name={quoteattr(name)} NumberOfComponents="{own.shape[1]}"', own)
        for name, own in (fields or {}).items()
    ]
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">',
        "<UnstructuredGrid>",
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"><Points>',
        array("Float64", 'NumberOfComponents="3"', points),
        "</Points><Cells>",
        array("Int64", 'Name="connectivity"', cells),
        array("Int64", 'Name="offsets"', 8 * np.arange(1, len(cells) + 1)),
        array("UInt8", 'Name="types"', np.full(len(cells), VTK_HEXAHEDRON)),
        "</Cells>",
        *(["<PointData>", *point_data, "</PointData>"] if point_data else []),
        "</Piece></UnstructuredGrid></VTKFile>\n",
    ]
    write_text(path, "\n".join(lines))


def write_solid(
    path: Path, solid: Spline, mesh: TMesh | None, fields: Mapping[str, Spline]
) -> None:
    """With `fields` over the solid's parameters."""
    params, cells = hexahedral_params(solid, mesh)
    write_vtu(path, solid(params), cells, {name: own(params) for name, own in fields.items()})
