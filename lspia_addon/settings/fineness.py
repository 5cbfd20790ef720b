"""The settings that say how fine a fit is: detail, tolerance and the counts."""

from collections.abc import Mapping
from typing import Any

from ..limits import MAX_LATTICE_POINTS
from .declarations import SETTINGS
from .setting import Values
from .values import in_effect, net_of

# Each of these decides the fineness only while those after the colon are zero. A tolerance is
# still reported beside a count.
OVERRULED_BY = {
    "detail": ("tolerance", "control", "quads"),
    "tolerance": ("control", "quads"),
    "adaptive": ("control", "quads"),
    "control": ("quads",),
    "quads": ("control",),
}


def is_set(value: Any) -> bool:
    return any(value) if isinstance(value, tuple | list) else bool(value)


def making_way(kind: str, name: str, value: Any) -> Values:
    """The settings that go back to automatic, so that the one just touched decides."""
    others = OVERRULED_BY.get(name, ()) if is_set(value) else ()
    return {other: SETTINGS[kind][other].default for other in others if other in SETTINGS[kind]}


def with_detail(kind: str, values: Values, report: Mapping[str, Any], factor: float) -> Values:
    """The settings for a fit `factor` times as fine in each direction as the reported one."""
    values = dict(values)
    used = in_effect(kind, values)
    if used["tolerance"] and not net_of(values) and not values.get("quads"):
        reached = min(values["tolerance"], report["max"]) if factor > 1 else values["tolerance"]
        values["tolerance"] = reached / factor**2
    elif used.get("adaptive"):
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
        fewest = 2 if values.get("pose") else values["degree"] + 1
        new = [min(max(count, fewest), most) for count in new]
        values["control"] = new[0] if len(new) == 1 else tuple(new)
    return values
