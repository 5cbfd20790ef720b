"""What a reader returns, and the choice of reader by a file's ending."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints, Mask, runs
from ..errors import FitError

POINT_LISTS = (".xyz", ".csv", ".txt", ".dat", ".pts", ".asc", ".tsv", ".xyzuv")
CLOUDS = {".pcd": "pcd", ".ptx": "ptx", ".las": "las", ".laz": "las", ".e57": "e57"}
VOLUMES = (".mesh", ".meshb", ".msh", ".node", ".ele", ".vtk", ".vtu")
READERS = {
    ".ply": "ply",
    ".obj": "obj",
    ".stl": "stl",
    ".off": "off",
    **dict.fromkeys(POINT_LISTS, "tables.point_list"),
    **CLOUDS,
    **dict.fromkeys((*VOLUMES, ".vtp"), "cells.files"),
}
SCENES = (".glb", ".gltf", ".fbx", ".usd", ".usda", ".usdc", ".usdz")  # Blender imports these


@dataclass(frozen=True, eq=False)
class Scan:
    """(n, 3) points, with whichever of (f, 3) faces, (e, 2) edges and (t, 4) tets there are.

    `fields` are (n, channels) values at the points, by name. If the file's could not be read, its
    shape still can, and one of the `warnings` says why. `columns` are the names or numbers of
    those that a point list's x, y and any z came from.
    """

    points: Floats
    faces: Ints | None = None
    edges: Ints | None = None
    tets: Ints | None = None
    fields: dict[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    @property
    def warning(self) -> str | None:
        """All of them as one message."""
        return " ".join(self.warnings) or None


def read_scan(path: Path, columns: str | None = None, needs_height: bool = False) -> Scan:
    """Read a mesh, cloud, point list or volume file. Any fault is a FitError that names the file.

    `columns` are a point list's x, y and any z, as "2,3,4" or "east,north". `needs_height` says
    that flat points would be of no use, which settles what a third column is.
    """
    ending = path.suffix.lower()
    try:
        if ending in SCENES:
            raise FitError("files with this ending go through Blender's own File > Import.")
        if ending not in READERS:
            raise FitError(f"its ending is not one of {' '.join([*READERS, *SCENES])}; convert it.")
        if columns and ending not in POINT_LISTS:
            raise no_columns()
        if not path.stat().st_size:
            raise FitError("the file is empty.")
        read: Callable[..., Scan] = import_module(f".{READERS[ending]}", __package__).read
        scan = read(path, columns, needs_height) if ending in POINT_LISTS else read(path)
        if not len(scan.points):
            raise FitError("it holds no points.")
        for cells in (scan.faces, scan.edges, scan.tets):
            check_indices(cells, len(scan.points))
        return _without_missing_points(scan)
    except OSError as error:
        raise FitError(f"Cannot read {path}: {error.strerror or error}.") from None
    except FitError as error:
        raise FitError(f"Cannot read {path.name}: {error}") from None


def _without_missing_points(scan: Scan) -> Scan:
    """Those that a cell uses stay, and the fit names them."""
    if np.isfinite(scan.points).all():
        return scan
    kept: Mask = np.asarray(np.isfinite(scan.points).all(axis=1))
    cells = (scan.faces, scan.edges, scan.tets)
    for own in cells:
        kept[[] if own is None else own] = True
    if not kept.any():
        raise FitError("every point has a NaN or missing coordinate.")
    if not (count := int((~kept).sum())):
        return scan
    index, noun = np.cumsum(kept) - 1, "row" if scan.columns else "point"
    faces, edges, tets = (None if own is None else index[own] for own in cells)
    warning = (
        f"Skipped {count:,} {noun}{'s' * (count > 1)} of {len(kept):,} for NaN, infinite or "
        f"missing coordinates, first {noun} {kept.argmin() + 1:,}."
    )
    return replace(
        scan,
        points=scan.points[kept],
        faces=faces,
        edges=edges,
        tets=tets,
        fields={name: values[kept] for name, values in scan.fields.items()},
        warnings=(*scan.warnings, warning),
    )


def describe_columns(columns: Sequence[str]) -> str:
    return f"columns {', '.join(columns)}{' with z = 0' * (len(columns) == 2)}"


def no_columns() -> FitError:
    return FitError("it is no point list, so it has no columns to choose; leave --columns out.")


def needs_extra(ending: str, package: str) -> FitError:
    return FitError(
        f"{ending} files need the package {package}; install lspia with its [scanners] extra and "
        "use the command line, or convert the file to .las."
    )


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
    if len(sizes) and (sizes == 3).all():
        return Scan(points, corners.reshape(-1, 3), edges)
    starts = np.cumsum(sizes) - sizes
    with np.errstate(all="ignore"):  # the fit names non-finite points later
        faces = [
            triangulate(points, corners[starts[sizes == size, None] + np.arange(size)])
            for size in np.flatnonzero(np.bincount(sizes))
            if size >= 3
        ]
    return Scan(points, np.vstack(faces) if faces else None, edges)


def distinct_points(points: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal points, in their order, and each point's place among those."""
    _, first, index = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[index.ravel()]


def strip_triangles(sizes: Ints, corners: Ints) -> Ints:
    """Of strips with the given numbers of corners. Those that only join two strips are left out."""
    strip, place = runs(np.maximum(sizes - 2, 0))
    first, is_odd = (np.cumsum(sizes) - sizes)[strip] + place, place % 2
    triangles = corners[np.column_stack([first + is_odd, first + 1 - is_odd, first + 2])]
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
