"""The operators and their properties. The library, and scipy with it, loads when one first runs."""

import sys
from typing import Any

import bpy

from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from . import (
    cage,
    files,
    fit,
    follow,
    image,
    live,
    output,
    part,
    presets,
    properties,
    result,
    runs,
    view,
)

CLASSES = (
    *properties.CLASSES,
    *fit.CLASSES,
    *result.CLASSES,
    *view.CLASSES,
    *output.CLASSES,
    *cage.CLASSES,
    *follow.CLASSES,
    *part.CLASSES,
    *presets.CLASSES,
    *files.CLASSES,
    *image.CLASSES,
)
_commands: list[Any] = []


def _command(arguments: list[str]) -> int:
    try:
        require_scipy()
    except FitError as error:
        print(f"lspia: {error}", file=sys.stderr)
        return 1
    from ..lspia_addon.cli.main import main

    return main(arguments)


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    properties.attach()
    runs.add_handlers()
    view.add_handlers()
    live.add_handlers()
    _commands.append(bpy.utils.register_cli_command("lspia", _command))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_commands.pop())
    live.remove_handlers()
    view.remove_handlers()
    runs.remove_handlers()
    properties.detach()
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
