"""Edit Mode for data of our own, which the user does not notice."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy


def _tools() -> dict[tuple[Any, str], str]:
    """The tools, by workspace and mode, that toggling a surface's Edit Mode mixes up."""
    return {
        (window.workspace, mode): tool.idname
        for window in bpy.context.window_manager.windows
        for mode in ("OBJECT", "EDIT_SURFACE")
        if (tool := window.workspace.tools.from_space_view3d_mode(mode))
    }


@contextmanager
def editing(data: Any) -> Iterator[None]:
    """Edit Mode on a surface in a scene of its own. The user's mode, tool and selection stay."""
    scene, holder = bpy.data.scenes.new("LSPIA"), bpy.data.objects.new("LSPIA", data)
    layer, tools = scene.view_layers[0], _tools()

    def within(mode: str, **more: Any) -> Any:
        own = {"scene": scene, "view_layer": layer, "active_object": holder, "object": holder}
        edited = None if mode == "OBJECT" else holder
        return bpy.context.temp_override(**own, **more, edit_object=edited, area=None, region=None)

    try:
        scene.collection.objects.link(holder)
        layer.update()
        layer.objects.active = holder
        with within("OBJECT"):
            bpy.ops.object.editmode_toggle()
        with within("EDIT_SURFACE"):
            try:
                yield
            finally:
                bpy.ops.object.editmode_toggle()
        for (workspace, mode), name in tools.items() - _tools().items():
            with within(mode, workspace=workspace):
                bpy.ops.wm.tool_set_by_id(name=name, space_type="VIEW_3D")
    finally:
        bpy.data.objects.remove(holder)
        bpy.data.scenes.remove(scene)
