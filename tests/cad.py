"""Reading STEP files back with OpenCASCADE."""

from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer


def read_step(path):
    """Counts, whether the shape is valid, and its measures in millimetres."""
    reader = STEPControl_Reader()
    assert reader.ReadFile(str(path)) == IFSelect_RetDone
    reader.TransferRoots()
    shape, found = reader.OneShape(), {}
    for name, kind in {"solids": TopAbs_SOLID, "faces": TopAbs_FACE, "edges": TopAbs_EDGE}.items():
        explorer, found[name] = TopExp_Explorer(shape, kind), 0
        while explorer.More():
            found[name] += 1
            explorer.Next()
    for name, measure in {
        "volume": BRepGProp.VolumeProperties_s,
        "area": BRepGProp.SurfaceProperties_s,
        "length": BRepGProp.LinearProperties_s,
    }.items():
        properties = GProp_GProps()
        measure(shape, properties)
        found[name] = properties.Mass()
    return found | {"valid": BRepCheck_Analyzer(shape).IsValid()}
