"""Reading a DXF file as another program does."""

import ezdxf
import numpy as np


def read_splines(path):
    """Of a file in millimetres in which the audit finds nothing to mend."""
    drawing = ezdxf.readfile(path)
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes and drawing.units == ezdxf.units.MM
    splines = list(drawing.modelspace())
    assert all(own.dxftype() == "SPLINE" and own.dxf.layer in drawing.layers for own in splines)
    return splines


def traced(spline, params):
    return np.array([point.xyz for point in spline.construction_tool().points(params)])
