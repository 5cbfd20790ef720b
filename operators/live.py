"""Surfaces follow their cages as the user edits.

A handler only notes which cages have changed. The work is done from a timer, which never runs in
the middle of a script or of one of our own changes, and not at all without a window.
"""

from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.delivery import Destination, find_object
from ..lspia_addon.blender.record import NETWORK, ROLE, fit_of
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from .attention import is_an_addons, running_tools
from .runs import running

if TYPE_CHECKING:
    from ..lspia_addon.blender.dragging import Drag

WAIT_SECONDS = 0.02  # between looks while a tool runs

_stale: dict[int, bool] = {}  # by the main object's session_uid: whether its cage has moved again
messages: dict[int, str] = {}  # likewise: what its panel should say of the last update
_drags: dict[int, "Drag"] = {}  # likewise, while a tool runs


def _update(main: Any) -> None:
    from ..lspia_addon.blender.following import Following
    from ..lspia_addon.blender.zebra import refresh_zebra

    with Destination.here().delivery(takes_over=False) as delivery:
        Following(main).update(delivery)
    refresh_zebra(main)
    if delivery.warnings:
        messages[main.session_uid] = " ".join(delivery.warnings)


def _follow(uid: int, has_moved: bool, is_in_use: bool) -> None:
    from ..lspia_addon.blender.dragging import Drag

    main = find_object(uid)
    if main is None or fit_of(main) != main or NETWORK not in main.data:
        return
    messages.pop(uid, None)
    if not is_in_use:
        _drags.get(uid, Drag()).end(main)
        _update(main)
    elif has_moved:
        _drags.setdefault(uid, Drag()).follow(main)


def _tick() -> float | None:
    """As a timer: the time until it should be called again."""
    if running or not bpy.context.window_manager.windows:
        return WAIT_SECONDS if running else None
    is_in_use = any(not is_an_addons(tool) for tool in running_tools())
    window = bpy.context.window_manager.windows[0]
    for uid, has_moved in list(_stale.items()):
        try:
            require_scipy()
            with bpy.context.temp_override(window=window):
                _follow(uid, has_moved, is_in_use)
        except FitError as error:
            messages[uid] = f"The surface cannot follow its cage. {error}"
        finally:
            _stale[uid] = False
            if not is_in_use:
                del _stale[uid]
                _drags.pop(uid, None)
    return WAIT_SECONDS if _stale else None


@bpy.app.handlers.persistent
def _note_changes(_: Any, graph: Any) -> None:
    for update in graph.updates:
        obj = update.id.original
        is_cage = isinstance(obj, bpy.types.Object) and obj.get(ROLE) == "Cage"
        has_changed = is_cage and (update.is_updated_geometry or update.is_updated_transform)
        if has_changed and (main := fit_of(obj)) and NETWORK in main.data and not main.library:
            _stale[main.session_uid] = True
    if _stale and not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick)


def add_handlers() -> None:
    if not bpy.app.background:
        bpy.app.handlers.depsgraph_update_post.append(_note_changes)


def remove_handlers() -> None:
    if _note_changes in bpy.app.handlers.depsgraph_update_post:
        bpy.app.handlers.depsgraph_update_post.remove(_note_changes)
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)
    _stale.clear()
    _drags.clear()
