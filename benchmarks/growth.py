"""What ten times the points cost. A row fails if the larger fit comes out worse."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from lspia_addon import fit_part, fit_surface
from lspia_addon.arrays import Floats, Ints
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.geometry.remesh import edge_lengths, split_edges

from .common import row, scan_named, timed
from .speed import MILLION, scattered

Input = tuple[Floats, Ints | None, dict[str, Any]]  # points, faces and keywords


def _report(fit: Callable[..., Any], *data: Any, **options: Any) -> Any:
    return fit(*data, **options).report


def _compare(job: str, fit: Callable[..., Any], made: Callable[[int], Input], count: int) -> None:
    runs = []
    for size in (count, 10 * count):
        points, faces, options = made(size)
        runs.append((len(points), *timed(partial(_report, fit, points, faces, **options), 2)))
    small, large = (run[3] for run in runs)
    assert small.layout == large.layout and large.rms < 1.15 * small.rms + 1e-6 * small.diagonal
    cells = [f"{size:,}: {seconds:.3g} s, {memory:.0f} MB" for size, seconds, memory, _ in runs]
    row(job, *cells, *(f"{runs[1][k] / runs[0][k]:.1f}" for k in (1, 2)))


def patches() -> None:
    def subdivided(count: int) -> Input:
        scan = scan_named("open_mountain")
        assert scan.faces is not None
        mesh = Mesh(scan.points, scan.faces)
        while (missing := count - len(mesh.points)) > 0:
            mesh = split_edges(mesh, np.argsort(np.argsort(-edge_lengths(mesh))) < missing)[0]
        return mesh.points, mesh.faces, {"control": 32}

    def with_params(count: int) -> Input:
        params, points = scattered(count)
        return points, None, {"params": params, "control": 64, "smoothing": 0}

    _compare("a patch on open_mountain, subdivided", fit_surface, subdivided, MILLION // 10)
    _compare("a patch on points with `params`", fit_surface, with_params, MILLION)


def lofts() -> None:
    def measured(shape: Callable[..., Floats], sections: int, count: int) -> Input:
        along, across = np.mgrid[0 : 1 : sections * 1j, 0 : 1 : count // sections * 1j]
        points = shape(across.ravel(), along.ravel())
        noise = np.random.default_rng(0).normal(0, 1e-5 * np.ptp(points), points.shape)
        return points + noise, None, {"layout": "loft"}

    hull, wave = (getattr(import_module("sections"), name) for name in ("hull", "wave"))
    _compare("a loft of 20 stations", fit_surface, partial(measured, hull, 20), 100_000)
    _compare(
        "a loft of scan lines of 1,000 points",
        fit_surface,
        lambda count: measured(wave, count // 1000, count),
        100_000,
    )


def parts() -> None:
    scans, pieces = import_module("parts.test_scans"), import_module("workpieces")

    def scanned(count: int) -> Input:
        cell = scans.CELL * np.sqrt(len(scans.scan()[0]) / count)
        points, faces = scans.scanned(scans.block, (0, 0, 0), (45, 33, 13), cell)
        return points, faces, {}

    def exported(count: int) -> Input:
        shaft = import_module("parts.models").MODELS["shaft"][0]()
        points, faces = pieces.meshed(shaft, np.sqrt(45 / count))
        return points, faces, {}

    _compare("a part from a block's scan", fit_part, scanned, 100_000)
    _compare("a part from a shaft's export", fit_part, exported, 5000)


TABLES = (patches, lofts, parts)
