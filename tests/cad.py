"""Reading STEP files back with OpenCASCADE."""

import re

import numpy as np
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeVertex
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepExtrema import BRepExtrema_DistShapeShape
from OCP.BRepGProp import BRepGProp
from OCP.gp import gp_Pnt
from OCP.GProp import GProp_GProps
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID, TopAbs_WIRE
from OCP.TopExp import TopExp_Explorer

COUNTED = {
    "solids": TopAbs_SOLID,
    "shells": TopAbs_SHELL,
    "faces": TopAbs_FACE,
    "wires": TopAbs_WIRE,
    "edges": TopAbs_EDGE,
}


def read_shape(path):
    reader = STEPControl_Reader()
    assert reader.ReadFile(str(path)) == IFSelect_RetDone
    reader.TransferRoots()
    return reader.OneShape()


def distances(path, points):
    """From each point to the nearest face, or to the nearest edge if there are none."""
    shape = read_shape(path)
    if (shells := TopExp_Explorer(shape, TopAbs_SHELL)).More():
        shape = shells.Current()  # a solid would hold the points inside it
    vertices = [BRepBuilderAPI_MakeVertex(gp_Pnt(*point)).Vertex() for point in points.tolist()]
    return np.array([BRepExtrema_DistShapeShape(vertex, shape).Value() for vertex in vertices])


def edge_directions(path):
    """For each edge, the ways its faces run along it. It reads the text, as OpenCASCADE mends."""
    text = path.read_text()
    uses = {a: (b, c) for a, b, c in re.findall(r"(#\d+)=ORIENTED_EDGE.*(#\d+),\.(.)", text)}
    loops = dict(re.findall(r"(#\d+)=EDGE_LOOP\('',\((.*?)\)", text))
    ways = {}
    for loop, sense in re.findall(r"FACE_OUTER_BOUND\('',(#\d+),\.(.)", text):
        for edge, forward in map(uses.get, loops[loop].split(",")):
            ways.setdefault(edge, []).append(forward == sense)
    return {tuple(sorted(own)) for own in ways.values()}


def read_step(path):
    """Counts, whether the shape is valid, and its measures in millimetres."""
    shape, found = read_shape(path), {}
    for name, kind in COUNTED.items():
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
