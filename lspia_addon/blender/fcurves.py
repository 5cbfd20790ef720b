"""Keyframes, in every version of Blender."""

from typing import Any


def fcurves_of(player: Any) -> Any:
    """Those of an AnimData's or a strip's action. Since Blender 4.4, its slot has its own."""
    if player is None or player.action is None:
        return ()
    if not hasattr(player, "action_slot"):
        return player.action.fcurves
    strips = (strip for layer in player.action.layers for strip in layer.strips)
    bags = (strip.channelbag(player.action_slot) for strip in strips if player.action_slot)
    return next((bag.fcurves for bag in bags if bag), ())
