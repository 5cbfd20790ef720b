"""Applying, saving and removing presets."""

from pathlib import Path
from typing import Any

import bpy

from ..lspia_addon.blender.record import FIT, fit_of
from ..lspia_addon.errors import FitError
from ..lspia_addon.formats import presets
from ..lspia_addon.settings import SCAN_KINDS
from .modal import refuse
from .properties import values_of


def preset_folder() -> Path:
    """In Blender's configuration, so that presets outlast a reinstall."""
    return Path(bpy.utils.user_resource("CONFIG"), "lspia_presets")


def _holders(context: Any) -> dict[str, Any]:
    """The settings that the sidebar shows, by kind: the active fit's own, and the scene's."""
    holders = {kind: getattr(context.scene.lspia, kind) for kind in SCAN_KINDS}
    main = fit_of(context.active_object)
    return holders if main is None else holders | {main[FIT]["kind"]: main.lspia.settings}


class PresetOperator:
    name: bpy.props.StringProperty(name="Name", description="The preset's name")  # type: ignore[valid-type]

    def act(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        try:
            self.act(context)
        except FitError as error:
            return refuse(self, error)
        return {"FINISHED"}


class LSPIA_OT_apply_preset(PresetOperator, bpy.types.Operator):
    """Use this preset's settings"""

    bl_idname, bl_label, bl_options = "lspia.apply_preset", "Apply Preset", {"UNDO", "INTERNAL"}

    def act(self, context: Any) -> None:
        holders = _holders(context)
        before = {kind: values_of(holder, kind) for kind, holder in holders.items()}
        try:
            _set(
                holders,
                {kind: presets.load_preset(preset_folder(), self.name, kind) for kind in holders},
            )
        except (TypeError, ValueError) as error:
            _set(holders, before)
            raise FitError(
                str(error)
                if isinstance(error, FitError)
                else f"The preset {self.name!r} holds a bad value; save it again."
            ) from None


def _set(holders: dict[str, Any], settings: dict[str, dict[str, Any]]) -> None:
    for kind, values in settings.items():
        # Detail goes first: touched last, it would clear a tolerance or a count.
        for key in sorted(values, key=lambda key: key != "detail"):
            setattr(holders[kind], key, values[key])


class LSPIA_OT_save_preset(PresetOperator, bpy.types.Operator):
    """Keep the current settings as a preset of your own"""

    bl_idname, bl_label = "lspia.save_preset", "Save Preset"

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Any) -> None:
        presets.save_preset(
            preset_folder(),
            self.name,
            {kind: values_of(holder, kind) for kind, holder in _holders(context).items()},
        )


class LSPIA_OT_remove_preset(PresetOperator, bpy.types.Operator):
    """Delete this preset"""

    bl_idname, bl_label, bl_options = "lspia.remove_preset", "Remove Preset", {"INTERNAL"}

    def act(self, context: Any) -> None:
        presets.remove_preset(preset_folder(), self.name)


CLASSES = (LSPIA_OT_apply_preset, LSPIA_OT_save_preset, LSPIA_OT_remove_preset)
