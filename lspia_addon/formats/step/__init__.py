"""STEP (ISO 10303-21, AP214) export of curves, surfaces and solids, in millimetres."""

from .export import MILLIMETRES, write_step

__all__ = ["MILLIMETRES", "write_step"]
