"""Control points that a refit leaves where the user put them."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..settings import Values
from . import meshes
from .placement import transformed
from .record import Record


def _net(main: Any) -> tuple[Any, tuple[int, ...]]:
    """The one spline of a result, and its shape."""
    splines = main.data.splines if main.type in ("CURVE", "SURFACE") else []
    if len(splines) != 1 or splines[0].type != "NURBS":
        raise FitError("Pins need a result that is one NURBS curve or one patch.")
    return splines[0], (splines[0].point_count_u, splines[0].point_count_v)[
        : 1 + (main.type == "SURFACE")
    ]


def pin_selected(main: Any) -> int:
    """Add the selected control points to the pins. Returns how many there are then."""
    spline, shape = _net(main)
    selected = np.flatnonzero(meshes.read(spline.points, "select", bool))
    if not len(selected):
        raise FitError("No control point is selected; select some in Edit Mode.")
    record = Record.of(main)
    # Shares of the net, not indices, so that pins outlast a change of detail.
    shares = np.column_stack(np.unravel_index(selected, shape, order="F")) / np.subtract(shape, 1)
    record.state["pins"] = np.unique([*record.state.get("pins", []), *shares], axis=0).tolist()
    record.store(main)
    return len(record.state["pins"])


def pinned_options(
    main: Any, to_fit: Floats, record: Record, control: tuple[int, ...] | None
) -> Values:
    """The `pins` and `control` of a refit. With pins, an automatic net stays as it is."""
    if not record.state.get("pins"):
        return {}
    spline, shape = _net(main)
    control, shares = control or shape, np.array(record.state["pins"])
    old, new = (np.rint(shares * np.subtract(net, 1)).astype(int) for net in (shape, control))
    points = transformed(to_fit, meshes.read(spline.points, "co", np.float32, 4)[:, :3])
    places = points[np.ravel_multi_index(tuple(old.T), shape, order="F")]
    record.state["pins"] = (new / np.subtract(control, 1)).tolist()
    new[:, 1:] = np.subtract(control[1:], 1) - new[:, 1:]  # Blender's v runs against the fit's
    return {"control": control, "pins": dict(zip(map(tuple, new.tolist()), places, strict=True))}
