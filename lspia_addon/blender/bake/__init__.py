"""Bake: a scan's colours, and the detail that its fit left out, as maps on a cage or a mesh."""

from .target import bake, baked_mesh

__all__ = ["bake", "baked_mesh"]
