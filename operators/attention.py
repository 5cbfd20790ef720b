"""What the user is doing while a fit runs.

Timer events reach a modal operator even in the middle of a drag or a stroke. Those hold pointers
into the scene, so changing the mode or removing an object then crashes Blender.
"""

from typing import Any

import bpy

# These change the view or the window, and never touch an object.
NAVIGATION = (
    "LSPIA_OT_",
    "VIEW3D_OT_rotate",
    "VIEW3D_OT_move",
    "VIEW3D_OT_zoom",
    "VIEW3D_OT_dolly",
    "VIEW3D_OT_view_roll",
    "VIEW2D_OT_",
    "IMAGE_OT_view_",
    "SCREEN_OT_area_move",
    "SCREEN_OT_region_scale",
    "SCREEN_OT_actionzone",
)
TEXT_AREAS = ("TEXT_EDITOR", "CONSOLE")


def running_tools() -> list[Any]:
    """The modal operators, in any window, that may be working on the scene."""
    return [
        operator
        for window in bpy.context.window_manager.windows
        for operator in window.modal_operators
        if not operator.bl_idname.startswith(NAVIGATION)
    ]


def is_an_addons(operator: Any) -> bool:
    """Such an operator holds no raw pointers, and may be one that runs for the whole session."""
    return hasattr(operator, "modal")


def is_typing(context: Any, event: Any) -> bool:
    return context.mode == "EDIT_TEXT" or any(
        0 <= event.mouse_x - area.x < area.width and 0 <= event.mouse_y - area.y < area.height
        for area in context.window.screen.areas
        if area.type in TEXT_AREAS
    )


def _focus(context: Any) -> tuple[Any, ...]:
    """Whatever a finished fit could take away, and the last operator that the user ran."""
    layer, operators = context.view_layer, context.window_manager.operators
    active, edited = layer.objects.active, getattr(context.edit_object, "data", None)
    tool = context.workspace.tools.from_space_view3d_mode(context.mode)
    return (
        context.scene.session_uid,
        layer.name,
        active and (active.session_uid, active.mode),
        {obj.session_uid for obj in layer.objects.selected},
        [getattr(edited, f"total_{name}_sel", 0) for name in ("vert", "edge", "face")],
        tool and tool.idname,
        operators[-1].as_pointer() if len(operators) else None,
    )


class Attention:
    """Whether the user has been waiting for the fit, or has turned to something else."""

    def __init__(self, context: Any) -> None:
        self._at_start, self._has_used_a_tool = _focus(context), False
        self._ignored: set[str] = set()
        self.ignore_addons()

    def ignore_addons(self) -> None:
        self._ignored |= {tool.bl_idname for tool in running_tools() if is_an_addons(tool)}

    def tool(self) -> Any | None:
        """The tool that is in use. Until it ends, the scene must be left alone."""
        tool = next((own for own in running_tools() if own.bl_idname not in self._ignored), None)
        self._has_used_a_tool |= tool is not None
        return tool

    def is_elsewhere(self, context: Any) -> bool:
        return self._has_used_a_tool or _focus(context) != self._at_start
