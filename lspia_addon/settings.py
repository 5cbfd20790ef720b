"""The settings that an artist sees, by name, and what they mean to the pipelines.

The operators' properties, the command line's flags, presets and stored fits all hold these.
"""

from collections.abc import Mapping
from math import degrees, radians
from typing import Any

from .errors import FitError
from .limits import MAX_LATTICE_POINTS

Values = dict[str, Any]

COMMON: Values = {
    "detail": 1.0,
    "tolerance": 0.0,
    "smoothness": 1.0,
    "degree": 3,
    "method": "ACCELERATED",
}
STEERING: Values = {"symmetry": "NONE", "vertex_group": ""}
CURVE: Values = {"control": 0, "keep_corners": False, "corner_angle": radians(40), "bezier": False}
DEFAULTS: dict[str, Values] = {
    "curve": COMMON | STEERING | CURVE | {"closed": "AUTO"},
    "sections": COMMON | CURVE | {"axis": "Z", "count": 10, "use_cursor": False},
    "surface": COMMON
    | STEERING
    | {
        "control": (0, 0),
        "quads": 0,
        "layout_type": "AUTO",
        "keep_holes": False,
        "keep_creases": False,
        "crease_angle": radians(40),
        "adaptive": False,
        "uv_map": "",
        "corners": (-1, -1, -1, -1),
        "make_cage": False,
        "make_t_mesh": False,
    },
    "solid": COMMON
    | STEERING
    | {
        "control": (0, 0, 0),
        "sides": "AUTO",
        "adaptive": False,
        "bind_scan": True,
        "make_boundary": False,
    },
}


def completed(kind: str, values: Mapping[str, Any]) -> Values:
    """Every setting of a kind of fit: those given, and the defaults for the rest."""
    return {name: values.get(name, default) for name, default in DEFAULTS[kind].items()}


def net_of(values: Values) -> tuple[int, ...] | None:
    """The control counts, or None if they are automatic."""
    counts = (
        (values["control"],) if isinstance(values["control"], int) else tuple(values["control"])
    )
    if any(counts) and not all(counts):
        raise FitError("Some control counts are zero; set all of them, or none for automatic.")
    return counts if any(counts) else None


def check_lattice(values: Values) -> None:
    if max(net_of(values) or [0]) > MAX_LATTICE_POINTS:
        raise FitError(
            f"Blender's lattices have at most {MAX_LATTICE_POINTS} points an axis; use fewer, "
            "or write the solid as .json from the command line."
        )


def pipeline_options(kind: str, values: Values) -> Values:
    """The keyword arguments of the kind's pipeline, but for those that come from the scan."""
    options = {
        "control": net_of(values),
        "tolerance": values["tolerance"] or None,
        "detail": values["detail"],
        "smoothing": values["smoothness"],
        "degree": values["degree"],
        "method": values["method"].lower(),
    }
    if values.get("symmetry", "NONE") != "NONE":
        options["symmetry"] = values["symmetry"]
    if values.get("keep_corners"):
        options["corner_angle"] = degrees(values["corner_angle"])
    if values.get("bezier") and values["degree"] > 3:
        raise FitError("Blender's Bezier curves are cubic; use degree 3 or less, or NURBS.")
    if values.get("adaptive"):
        options["adaptive"] = True
    if kind == "curve":
        options["closed"] = {"AUTO": None, "OPEN": False, "CLOSED": True}[values["closed"]]
    if kind == "sections":
        options["count"] = values["count"]
    if kind == "surface":
        options |= {
            "quads": values["quads"] or None,
            "layout": values["layout_type"].lower(),
            "holes": "keep" if values["keep_holes"] else "bridge",
            "crease_angle": degrees(values["crease_angle"]) if values["keep_creases"] else None,
        }
        if values["make_cage"] and values["layout_type"] == "AUTO" and not options["control"]:
            options["layout"] = "network"
    return options


def with_detail(kind: str, values: Values, report: Mapping[str, Any], factor: float) -> Values:
    """The settings for a fit `factor` times as fine in each direction as the reported one."""
    values = dict(values)
    if values["tolerance"] and not net_of(values) and not values.get("quads"):
        reached = min(values["tolerance"], report["max"]) if factor > 1 else values["tolerance"]
        values["tolerance"] = reached / factor**2
    elif values.get("adaptive"):
        values["tolerance"] = report["tolerance"] / factor**2
    elif report["layout"] == "network" or (kind == "surface" and not report["control"]):
        quads = values["quads"] or report.get("quads") or report["control_points"] // 6
        values |= {"quads": max(round(quads * factor**2), 6), "control": (0, 0)}
    else:
        old = report["control"] or [round(report["control_points"] / report["pieces"])]
        most = MAX_LATTICE_POINTS if kind == "solid" else 1 << 30
        new = [
            max(round(n * factor), n + 1) if factor > 1 else min(round(n * factor), n - 1)
            for n in old
        ]
        new = [min(max(count, values["degree"] + 1), most) for count in new]
        values["control"] = new[0] if len(new) == 1 else tuple(new)
    return values
