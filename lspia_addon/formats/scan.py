"""What a reader returns, and the choice of reader by a file's ending."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import FitError

POINT_LISTS = (".xyz", ".csv", ".txt", ".dat", ".pts", ".asc", ".tsv", ".xyzuv")
VOLUMES = (".mesh", ".meshb", ".msh", ".node", ".ele", ".vtk", ".vtu")
READERS = {
    ".ply": "ply",
    ".obj": "obj",
    ".stl": "stl",
    ".off": "off",
    **dict.fromkeys(POINT_LISTS, "point_list"),
    **dict.fromkeys(VOLUMES, "volume"),
}


@dataclass(frozen=True, eq=False)
class Scan:
    """(n, 3) points, with whichever of (f, 3) faces, (e, 2) edges and (t, 4) tets there are.

    `fields` are (n, channels) values at the points, by name. If the file's could not be read, its
    shape still can, and the `warning` says why.
    """

    points: Floats
    faces: Ints | None = None
    edges: Ints | None = None
    tets: Ints | None = None
    fields: dict[str, Floats] = field(default_factory=dict)
    warning: str | None = None


def read_scan(path: Path) -> Scan:
    """Read a mesh, point list or volume file. Any fault is a FitError that names the file."""
    ending = path.suffix.lower()
    if ending not in READERS:
        raise FitError(
            f"Cannot read {path.name}: its ending is not one of {' '.join(READERS)}; convert it."
        )
    read: Callable[[Path], Scan] = import_module(f".{READERS[ending]}", __package__).read
    try:
        if not path.stat().st_size:
            raise FitError("the file is empty.")
        scan = read(path)
        if not len(scan.points):
            raise FitError("it holds no points.")
        for cells in (scan.faces, scan.edges, scan.tets):
            check_indices(cells, len(scan.points))
    except OSError as error:
        raise FitError(f"Cannot read {path}: {error.strerror or error}.") from None
    except FitError as error:
        raise FitError(f"Cannot read {path.name}: {error}") from None
    return scan


def check_indices(cells: Ints | None, point_count: int) -> None:
    if cells is not None and cells.size and (cells.min() < 0 or cells.max() >= point_count):
        raise FitError(
            f"it refers to vertices beyond the {point_count:,} it holds; export it again."
        )


def cut_short(what: str) -> FitError:
    return FitError(f"it ends before {what}, so it is truncated or damaged; export it again.")


def polygon_scan(points: Floats, sizes: Ints, corners: Ints, edges: Ints | None = None) -> Scan:
    """The scan whose polygons have the given numbers of corners, listed one after another."""
    from ..geometry.polygons import triangulate

    check_indices(corners, len(points))
    starts = np.cumsum(sizes) - sizes
    with np.errstate(all="ignore"):  # the fit names non-finite points later
        faces = [
            triangulate(points, corners[starts[sizes == size, None] + np.arange(size)])
            for size in np.flatnonzero(np.bincount(sizes))
            if size >= 3
        ]
    return Scan(points, np.vstack(faces) if faces else None, edges)
