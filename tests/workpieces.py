"""Small machined parts of known sizes, meshed as a CAD program exports them."""

from functools import cache

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_REVERSED
from OCP.TopExp import TopExp_Explorer
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS

PLATE_KINDS = {"plane": 6, "cylinder": 2, "cone": 1}
# The block, less the fillet's corner, the hole and the countersink.
PLATE_VOLUME = 12_000 - 10 * 25 * (1 - np.pi / 4) - np.pi * 16 * 8 - np.pi * 2 * 76 / 3


def upright(x, y, z):
    return gp_Ax2(gp_Pnt(x, y, z), gp_Dir(0, 0, 1))


def meshed(shape, angle=0.5):
    """Welded points and triangles."""
    BRepMesh_IncrementalMesh(shape, 0.1, False, angle)
    corners, explorer = [], TopExp_Explorer(shape, TopAbs_FACE)
    while explorer.More():
        face = TopoDS.Face(explorer.Current())
        mesh = BRep_Tool.Triangulation_s(face, TopLoc_Location())
        order = -1 if face.Orientation() == TopAbs_REVERSED else 1
        for index in range(1, mesh.NbTriangles() + 1):
            corners += [mesh.Node(node).Coord() for node in mesh.Triangle(index).Get()[::order]]
        explorer.Next()
    points, index = np.unique(np.round(corners, 9) + 0.0, axis=0, return_inverse=True)
    faces = index.reshape(-1, 3)
    return points, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


@cache
def plate():
    """40 x 30 x 10 from the origin, with its corner there rounded to a radius of 5.

    A hole of diameter 8 at (25, 15) is countersunk from above by 90 degrees, to a diameter of 12.
    """
    block = BRepPrimAPI_MakeBox(40, 30, 10).Shape()
    fillet = BRepFilletAPI_MakeFillet(block)
    fillet.Add(5, TopoDS.Edge(TopExp_Explorer(block, TopAbs_EDGE).Current()))
    shape = fillet.Shape()
    for tool in (
        BRepPrimAPI_MakeCylinder(upright(25, 15, -1), 4, 12),
        BRepPrimAPI_MakeCone(upright(25, 15, 7), 3, 7, 4),
    ):
        shape = BRepAlgoAPI_Cut(shape, tool.Shape()).Shape()
    return meshed(shape)


@cache
def pin():
    """Along z: a shaft of diameter 10, with a groove of radius 2, and a ball of radius 8."""
    shaft = BRepPrimAPI_MakeCylinder(upright(0, 0, 0), 5, 30).Shape()
    shaft = BRepAlgoAPI_Cut(shaft, BRepPrimAPI_MakeTorus(upright(0, 0, 10), 5.5, 2).Shape())
    ball = BRepPrimAPI_MakeSphere(upright(0, 0, 32), 8).Shape()
    return meshed(BRepAlgoAPI_Fuse(shaft.Shape(), ball).Shape())
