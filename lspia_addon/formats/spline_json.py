"""Splines as JSON: degrees, knots and control points that any B-spline library can evaluate."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import FitError
from ..splines.basis import Basis
from ..splines.spline import Spline
from .atomic import write_text
from .text import decode

if TYPE_CHECKING:
    from ..fitting.result import Fit

FORMAT, VERSION = "lspia-splines", 1


def described_spline(spline: Spline) -> dict[str, Any]:
    """A periodic direction repeats its first `degree` control points, as its knots expect."""
    rows = [np.arange(basis.spans + basis.degree) % basis.count for basis in spline.bases]
    return {
        "degrees": spline.degrees,
        "periodic": spline.periodic,
        "knots": [knots.tolist() for knots in spline.knots],
        "control_points": spline.control_points[np.ix_(*rows)].tolist(),
    }


def write_json(
    path: Path, fit: "Fit", fields: Mapping[str, Sequence[Spline]] | None = None
) -> None:
    """Each of the `fields` has a spline for each of the fit's."""
    # A T-spline solid's tensor form is many times its size, so it is not written.
    exact = fit.splines if fit.tspline is None or fit.report.kind == "surface" else ()
    document = {"format": FORMAT, "version": VERSION, "splines": [*map(described_spline, exact)]}
    if fit.tspline:
        document["tspline"] = {
            "degrees": [3] * fit.tspline.mesh.levels.ndim,
            "knots": fit.tspline.knots.tolist(),
            "control_points": fit.tspline.control_points.tolist(),
        }
    if fit.trims:
        document["trims"] = [*map(described_spline, fit.trims)]
    if fields:
        document["fields"] = {name: [*map(described_spline, own)] for name, own in fields.items()}
    write_text(path, json.dumps(document | {"report": fit.report.to_dict()}) + "\n")


def restored_spline(entry: dict[str, Any]) -> Spline:
    points = np.array(entry["control_points"], float)
    bases = tuple(
        Basis(size - degree * periodic, degree, "periodic" if periodic else "clamped")
        for size, degree, periodic in zip(
            points.shape[:-1], entry["degrees"], entry["periodic"], strict=True
        )
    )
    for basis, knots in zip(bases, entry["knots"], strict=True):
        if not np.allclose(basis.knots, knots):
            raise ValueError("its knots are not uniform")
    return Spline(bases, points[tuple(slice(basis.count) for basis in bases)])


def load_splines(
    path: str | PathLike[str], field: str | None = None, *, trims: bool = False
) -> tuple[Spline, ...]:
    """The tensor-product splines of a .json file that `lspia fit` wrote.

    field           the name of a field, to read its splines instead
    trims           read the curves round the patch's holes instead, as in `fit.trims`
    """
    try:
        document = json.loads(decode(Path(path).read_bytes()))
        if document["format"] != FORMAT or document["version"] > VERSION:
            raise ValueError(f"it is not {FORMAT} up to version {VERSION}")
        if field is not None and field not in document.get("fields", {}):
            raise ValueError(f"it has no field named {field!r}")
        entries = document["splines"] if field is None else document["fields"][field]
        return tuple(map(restored_spline, document.get("trims", ()) if trims else entries))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FitError(f"Cannot read splines from {path}: {error}.") from None
