"""A scan from any of these files: its tetrahedra, or else a VTK file's surface, lines or points."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import FitError
from ..point_data import as_fields
from ..scan import Scan
from ..text import as_plain_text
from . import gmsh, medit, tetgen, vtk_legacy, vtk_xml
from .cells import Cells, each_once

OTHER_SOLIDS = ("hexahedron", "wedge", "pyramid", "polyhedron", "other")


def _vtk(path: Path) -> Cells:
    """The content tells XML from the old form, whatever the ending."""
    raw = path.read_bytes()
    if b"<AppendedData" in raw:  # its offsets count bytes, so they must stay as they are
        return vtk_xml.read(raw)
    raw = as_plain_text(raw)
    return (vtk_xml if raw.startswith(b"<") else vtk_legacy).read(raw)


READERS: dict[str, Callable[[Path], Cells]] = {
    ".mesh": medit.read_text,
    ".meshb": medit.read_binary,
    ".msh": gmsh.read,
    ".node": tetgen.read,
    ".ele": tetgen.read,
    **dict.fromkeys((".vtk", ".vtu", ".vtp"), _vtk),
}


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def read(path: Path) -> Scan:
    reader = READERS[path.suffix.lower()]
    cells = reader(path)
    others = _listed({name: cells.counts[name] for name in OTHER_SOLIDS})
    if len(cells.tets) and cells.points.shape[1:] == (3,):
        # A file may list one again for each group that it is in, or as a partition's ghost.
        tets = each_once(cells.tets).astype(np.intp)
        warning = f"Only the tetrahedra of {path.name} were read, not its {others} cells."
        scan = Scan(cells.points, tets=tets, warnings=(warning,) if others else ())
    elif reader is _vtk and not others:
        scan = Scan(cells.points, cells.faces, cells.edges)
    else:
        raise FitError(
            f"it has no tetrahedra; it holds {len(cells.points):,} points and "
            f"{_listed(cells.counts) or 'no'} cells."
        )
    try:
        return replace(scan, fields=as_fields(cells.read_fields(), len(cells.points)))
    except FitError as error:
        fault = f"The point data of {path.name} is left out: {error}"
        return replace(scan, warnings=(*scan.warnings, fault))
