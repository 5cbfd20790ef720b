"""The sidebar tabs, the menu entries and the deviation map's legend."""

import bpy

from . import follow, menus, overlay, part, sidebar

CLASSES = (*menus.CLASSES, *part.CLASSES, *sidebar.CLASSES, *follow.CLASSES)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    menus.attach()
    overlay.attach()


def unregister() -> None:
    overlay.detach()
    menus.detach()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
