"""Tetrahedral mesh files: through meshio, and with readers of our own where it fails."""

import contextlib
import io
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from ..errors import FitError
from .legacy_volumes import Cells, read_gmsh_1, read_tetgen, read_vtk
from .point_data import as_fields, gmsh_point_data
from .scan import Scan, cut_short
from .text import decode


def _through_meshio(module: str, content: bytes, ending: str) -> Cells:
    try:
        reader = import_module(f"meshio.{module}")
    except ImportError:
        raise FitError("volume files need the meshio package; install it.") from None
    with tempfile.TemporaryDirectory(prefix="lspia-") as folder:
        copy = Path(folder, f"volume{ending}")
        copy.write_bytes(content)
        try:
            with (
                contextlib.redirect_stderr(io.StringIO()),
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(),
            ):
                warnings.simplefilter("ignore")
                mesh = reader.read(str(copy))
        except (Exception, SystemExit) as error:  # meshio signals a bad file in every possible way
            detail = " ".join(str(error).split())[:80] or type(error).__name__
            raise FitError(f"it is truncated or damaged ({detail}); export it again.") from None
    counts: Counter[str] = Counter()
    for block in mesh.cells:
        counts[block.type] += len(block.data)
    tets = [block.data[:, :4] for block in mesh.cells if "tetra" in block.type.lower()]
    return Cells(
        mesh.points, np.vstack([np.empty((0, 4), int), *tets]), counts, mesh.point_data.copy
    )


def _as_text(raw: bytes) -> bytes:
    """A text file in plain UTF-8 with Unix line ends; a binary file as it is."""
    try:
        return decode(raw).lstrip().encode()
    except FitError:
        return raw


def _gmsh(path: Path) -> Cells:
    raw = _as_text(path.read_bytes())
    if raw.startswith(b"$NOD"):
        return read_gmsh_1(decode(raw))
    # meshio trips over some of the data after the elements, and ignores its nodes' labels.
    mesh, end, _ = raw.partition(b"$EndElements")
    if not end:
        raise cut_short("its elements are complete")
    cells = _through_meshio("gmsh", mesh + end + b"\n", ".msh")
    return replace(cells, read_fields=partial(gmsh_point_data, raw))


def _vtk(path: Path) -> Cells:
    raw = _as_text(path.read_bytes())
    if b"<VTKFile" in raw[:1000]:
        return _through_meshio("vtu", raw, ".vtu")
    return (
        read_vtk(raw)
        if b"OFFSETS" not in raw and b"CELL_TYPES" in raw
        else _through_meshio("vtk", raw, ".vtk")
    )


READERS: dict[str, Callable[[Path], Cells]] = {
    ".mesh": lambda path: _through_meshio("medit", _as_text(path.read_bytes()), ".mesh"),
    ".meshb": lambda path: _through_meshio("medit", path.read_bytes(), ".meshb"),
    ".msh": _gmsh,
    ".node": read_tetgen,
    ".ele": read_tetgen,
    ".vtk": _vtk,
    ".vtu": _vtk,
}


def read(path: Path) -> Scan:
    cells = READERS[path.suffix.lower()](path)
    if not len(cells.tets) or cells.points.shape[1:] != (3,):
        held = (
            ", ".join(f"{count:,} {name}" for name, count in cells.counts.items() if count) or "no"
        )
        raise FitError(
            f"it has no tetrahedra; it holds {len(cells.points):,} points and {held} cells."
        )
    scan = Scan(np.asarray(cells.points, float), tets=cells.tets.astype(np.intp))
    try:
        return replace(scan, fields=as_fields(cells.read_fields(), len(cells.points)))
    except FitError as error:
        return replace(scan, warning=f"The point data of {path.name} is left out: {error}")
