"""Showing a result alone, or its scan in its place. Together they would flicker through each other.

An object that is put out of sight remembers how it looked in `obj["lspia_hidden"]`. A baked cage
that is shown in its result's place has `obj["lspia_shown"]`.
"""

import json
from typing import Any

import bpy

from .legend import ROLE_NAME as DEVIATION
from .placement import is_at, is_identity
from .record import FIT, ROLE, companion, fit_of
from .subjects import ZEBRA, zebra_of

HIDDEN, SHOWN = "lspia_hidden", "lspia_shown"
# A solid is shown by the first of these that it has.
SOLID_LOOKS = ("Bound", "Boundary", "Cube")


def _hide(obj: Any, hidden: bool) -> None:
    if obj.name in bpy.context.view_layer.objects:
        obj.hide_set(hidden)


def _put_away(obj: Any, **looks: Any) -> None:
    if not obj.library:
        before = {name: getattr(obj, name) for name in looks}
        obj[HIDDEN] = json.dumps(before | json.loads(obj.get(HIDDEN, "{}")))
        for name, value in looks.items():
            setattr(obj, name, value)


def _bring_back(obj: Any) -> None:
    for name, value in json.loads(obj.pop(HIDDEN, "{}")).items():
        setattr(obj, name, value)


def _members(main: Any) -> list[Any]:
    return [main, *(child for child in main.children if ROLE in child or ZEBRA in child)]


def _has_faces(obj: Any) -> bool:
    """On the scan, where they would flicker."""
    return bool(obj.type != "LATTICE" and obj.get(ROLE) != "Cut-Away")


def _scan_of(main: Any) -> Any | None:
    return main[FIT].get("source") if fit_of(main) == main else None


def hide_scan(scan: Any | None) -> None:
    """From renders too."""
    if scan is not None:
        _put_away(scan, hide_render=True)
        _hide(scan, True)


def covers_scan(main: Any) -> bool:
    """Curves have no faces, and are seen best on their scan."""
    return bool(main.type != "CURVE")


def is_scan_shown(main: Any) -> bool:
    scan = _scan_of(main)
    return scan is not None and scan.name in bpy.context.view_layer.objects and scan.visible_get()


def leave_one_in_sight(main: Any, new: list[Any]) -> None:
    """Of the objects that lie on each other, `new` ones become wires that no render shows."""
    looks = [companion(main, role) for role in SOLID_LOOKS] if main.type == "LATTICE" else [main]
    shown = next(filter(None, looks), main)
    for obj in new:
        role = obj.get(ROLE)
        if obj == shown and role == "Cube":
            obj.hide_render = False
            _hide(obj, False)
        elif role and obj != shown:
            obj.hide_render = True
            if role in ("Cage", "Boundary"):
                obj.display_type = "WIRE"


def show_instead(main: Any, shown: Any) -> None:
    """One object stands for a result and its scan. The result shrinks to its bounds."""
    hide_scan(_scan_of(main))
    for obj in filter(_has_faces, _members(main)):
        if obj == shown:
            _put_away(obj, display_type="TEXTURED", hide_render=False)
            _hide(obj, False)
        else:
            outline = "WIRE" if obj.get(ROLE) == "Cage" else "BOUNDS"
            _put_away(obj, display_type=outline, hide_render=True)


def shown_cage(main: Any) -> Any | None:
    return next((obj for obj in _members(main) if SHOWN in obj), None)


def show_baked(main: Any, baked: Any) -> None:
    """The result's own cage is its look from now on; a mesh is the user's to put aside."""
    if ROLE in baked:
        baked[SHOWN] = True
    show_instead(main, baked)


def show_result(main: Any) -> None:
    """Hide the scan. A zebra view goes on standing for the result."""
    hide_scan(_scan_of(main))
    for obj in _members(main):
        _bring_back(obj)
        if obj.pop(SHOWN, None):
            obj.display_type, obj.hide_render = "WIRE", True
    main.show_in_front = False
    if painted := companion(main, DEVIATION):
        painted.hide_render = True
    if zebra := zebra_of(main):
        show_instead(main, zebra)


def reveal(scan: Any) -> None:
    _bring_back(scan)
    _hide(scan, False)


def show_scan(main: Any) -> None:
    """The result shrinks to its bounds, and so stays selected. One that was moved aside stays."""
    reveal(main[FIT]["source"])
    state = json.loads(main[FIT]["state"])
    is_at_home = is_at(main, state["matrix"]) and is_identity(state["moved"])
    for obj in _members(main) if is_at_home else ():
        if _has_faces(obj):
            _put_away(obj, display_type="BOUNDS", hide_render=True)


def look_of(main: Any) -> str:
    """What is in sight: the "result", its "scan", "both", or "neither" once it has given way."""
    if (stand_in := zebra_of(main) or shown_cage(main)) is not None:
        is_away = stand_in.display_type == "BOUNDS"
    else:
        is_away = any(HIDDEN in obj for obj in _members(main))
    if is_scan_shown(main):
        return "scan" if is_away else "both"
    return "neither" if is_away else "result"


def compare(main: Any) -> None:
    """From the result, or what stands for it, to its scan; or back."""
    if look_of(main) == "result":
        show_scan(main)
    elif (cage := shown_cage(main)) and not zebra_of(main):
        show_baked(main, cage)
    else:
        show_result(main)


def restore_look(main: Any, look: str) -> None:
    """Back to what `look_of` gave."""
    for obj in _members(main):
        _bring_back(obj)
    if (cage := shown_cage(main)) or look == "neither":
        show_instead(main, cage)
    if look in ("scan", "both") and (scan := _scan_of(main)):
        show_scan(main) if look == "scan" else reveal(scan)


def hidden_scans(view_layer: Any) -> list[Any]:
    """Those that are put away while no result stands in for them."""
    objects = view_layer.objects
    hidden = [obj for obj in objects if HIDDEN in obj and obj.display_type != "BOUNDS"]
    hidden = [obj for obj in hidden if ROLE not in obj and ZEBRA not in obj]
    if not hidden:
        return []
    fitted = [obj[FIT].get("source") for obj in objects if fit_of(obj) == obj]
    return [obj for obj in hidden if obj not in fitted]
