"""DXF (AutoCAD 2000) export of curves as splines, in millimetres."""

from .export import write_dxf

__all__ = ["write_dxf"]
