"""A part as JSON. Numbers are written in full, so it reads back exactly."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..parts.analytic import FREEDOM, Analytic, shapes_of
from ..parts.brep import Conic, Curve, Edge, Face, Line, Loop, Part, Surface
from ..parts.freeform import Freeform
from ..splines.spline import Spline
from .atomic import write_text
from .spline_json import described_spline, restored_spline
from .text import decode

FORMAT, VERSION = "lspia-part", 1
SECOND_SIZES = {"cone": "half_angle", "torus": "tube_radius"}


def _described_curve(curve: Curve) -> dict[str, Any]:
    if isinstance(curve, Line):
        return {"start": curve.start.tolist(), "end": curve.end.tolist()}
    if isinstance(curve, Conic):
        vectors = {name: getattr(curve, name).tolist() for name in ("centre", "major", "minor")}
        return vectors | {"first": float(curve.first), "sweep": float(curve.sweep)}
    return described_spline(curve)


def _described_surface(surface: Surface) -> dict[str, Any]:
    if isinstance(surface, Freeform):
        frame = {name: getattr(surface, name).tolist() for name in ("origin", "axes", "extent")}
        return frame | {"heights": described_spline(surface.heights)}
    entry = {"centre": surface.centre.tolist(), "axis": surface.axis.tolist()}
    entry["sense"] = int(surface.sense)
    if surface.kind != "plane":
        entry["radius"] = surface.radius
    if surface.kind in SECOND_SIZES:
        entry[SECOND_SIZES[surface.kind]] = surface.second
    return entry


def described_part(part: Part) -> dict[str, Any]:
    edges = [
        {"kind": edge.kind, "vertices": [int(edge.first), int(edge.last)]}
        | _described_curve(edge.curve)
        for edge in part.edges
    ]
    faces = [
        {"kind": face.kind}
        | _described_surface(face.surface)
        | {"loops": [[[int(edge), bool(way)] for edge, way in loop] for loop in face.loops]}
        for face in part.faces
    ]
    lists = {"vertices": part.vertices.tolist(), "edges": edges, "faces": faces}
    return {"format": FORMAT, "version": VERSION, **lists}


def _numbers(entry: dict[str, Any], name: str, *shape: int) -> Floats:
    values = np.array(entry[name], float)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"the numbers of {name!r} are wrong")
    return values


def _directions(entry: dict[str, Any], name: str, *shape: int) -> Floats:
    rows = np.atleast_2d(values := _numbers(entry, name, *shape))
    if not np.allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-6):
        raise ValueError(f"the directions of {name!r} are wrong")
    return values


def _index(value: Any, count: int, noun: str) -> int:
    if not isinstance(value, int) or not 0 <= value < count:
        raise ValueError(f"there is no {noun} {value!r}")
    return value


def _spline(entry: dict[str, Any], directions: int, coordinates: int) -> Spline:
    spline = restored_spline(entry)
    is_shaped = (len(spline.bases), spline.rows.shape[1]) == (directions, coordinates)
    if not is_shaped or not np.isfinite(spline.rows).all():
        raise ValueError("the control points of a spline are wrong")
    return spline


def _curve(entry: dict[str, Any]) -> Curve:
    if entry["kind"] == "line":
        return Line(_numbers(entry, "start", 3), _numbers(entry, "end", 3))
    if entry["kind"] in ("circle", "ellipse"):
        centre, major, minor = (_numbers(entry, name, 3) for name in ("centre", "major", "minor"))
        first, sweep = (float(_numbers(entry, name)) for name in ("first", "sweep"))
        return Conic(centre, major, minor, first, sweep)
    if entry["kind"] != "spline":
        raise ValueError(f"{entry['kind']!r} is no kind of edge")
    return _spline(entry, 1, 3)


def _surface(entry: dict[str, Any]) -> Surface:
    if (kind := entry["kind"]) == "spline":
        origin, axes = _numbers(entry, "origin", 3), _directions(entry, "axes", 3, 3)
        return Freeform(origin, axes, _numbers(entry, "extent", 2), _spline(entry["heights"], 2, 1))
    if kind not in FREEDOM:
        raise ValueError(f"{kind!r} is no kind of face")
    if entry["sense"] not in (1, -1):
        raise ValueError("the sense of a face is neither 1 nor -1")
    radius = 0.0 if kind == "plane" else _numbers(entry, "radius")
    second = _numbers(entry, SECOND_SIZES[kind]) if kind in SECOND_SIZES else 0.0
    axis = _numbers(entry, "axis", 3) if kind == "sphere" else _directions(entry, "axis", 3)
    shape = shapes_of(_numbers(entry, "centre", 3), axis, radius, second)
    return Analytic(kind, shape, float(entry["sense"]))


def _loop(entry: list[Any], edges: tuple[Edge, ...]) -> Loop:
    loop = tuple((_index(edge, len(edges), "edge"), bool(way)) for edge, way in entry)
    ends = [(edges[edge].first, edges[edge].last)[:: 1 if way else -1] for edge, way in loop]
    if not loop or any(ends[index - 1][1] != own[0] for index, own in enumerate(ends)):
        raise ValueError("a loop of edges does not close")
    return loop


def _restored(document: dict[str, Any]) -> Part:
    count = len(document["vertices"])
    vertices = _numbers(document, "vertices", count, 3) if count else np.empty((0, 3))
    edges = tuple(
        Edge(_curve(entry), *(_index(end, count, "vertex") for end in entry["vertices"]))
        for entry in document["edges"]
    )
    faces = tuple(
        Face(_surface(entry), tuple(_loop(loop, edges) for loop in entry["loops"]))
        for entry in document["faces"]
    )
    uses = [use for face in faces for loop in face.loops for use in loop]
    if not faces or len(set(uses)) < len(uses) or len({edge for edge, _ in uses}) < len(edges):
        raise ValueError("its faces do not share out its edges")
    if any(not face.loops and face.kind not in ("sphere", "torus") for face in faces):
        raise ValueError("a face has no border")
    return Part(vertices, edges, faces)


def restored_part(text: str, name: str) -> Part:
    """`name` says in an error where the text is from."""
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            problem = "it holds none"
        elif document["version"] > VERSION:
            problem = "it is from a newer LSPIA; update the add-on"
        else:
            return _restored(document)
    except KeyError as error:
        problem = f"it is damaged ({error} is missing); fit the part again"
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        problem = f"it is damaged ({str(error).rstrip('.')}); fit the part again"
    raise FitError(f"Cannot read a part from {name}: {problem}.")


def write_part_json(path: Path, part: Part, report: dict[str, Any]) -> None:
    write_text(path, json.dumps(described_part(part) | {"report": report}) + "\n")


def load_part(path: str | PathLike[str]) -> Part:
    """The part in a .json file that `lspia fit part` wrote."""
    try:
        text = decode(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise FitError(f"Cannot read a part from {path}: {error}.") from None
    return restored_part(text, str(path))
