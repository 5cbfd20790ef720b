"""Solids that OpenCASCADE builds, each with the faces that its designer would count."""

from collections import Counter
from functools import cache, reduce

import numpy as np
from cad import read_shape, read_step
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.BRepGProp import BRepGProp
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakePrism,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.collections import Array2_gp_Pnt
from OCP.Geom import Geom_BezierSurface
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.GProp import GProp_GProps
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS
from workpieces import meshed, upright

from lspia_addon import fit_part
from lspia_addon.formats.step import write_step

DRILL_POINT = np.radians(59)  # half of a twist drill's 118 degrees


def _children(shape, kind):
    explorer = TopExp_Explorer(shape, kind)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def _kind(adaptor):
    name = adaptor.GetType().name.removeprefix("GeomAbs_").lower()
    return "spline" if name.startswith("bspline") else name


def _box(*sizes, at=(0, 0, 0)):
    return BRepPrimAPI_MakeBox(gp_Pnt(*at), *sizes).Shape()


def _rod(radius, length, at=(0, 0, 0), along=(0, 0, 1)):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*at), gp_Dir(*along)), radius, length).Shape()


def _cut(*shapes):
    return reduce(lambda shape, tool: BRepAlgoAPI_Cut(shape, tool).Shape(), shapes)


def _blended(maker, shape, size, is_chosen):
    """With a fillet or chamfer on each edge whose middle is chosen."""
    blend = maker(shape)
    for edge in map(TopoDS.Edge, _children(shape, TopAbs_EDGE)):
        curve = BRepAdaptor_Curve(edge)
        if is_chosen(*curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2).Coord()):
            blend.Add(size, edge)
    return blend.Shape()


def _shaft():
    shape = _blended(BRepFilletAPI_MakeFillet, _rod(8, 20), 3, lambda x, y, z: z > 19)
    return _blended(BRepFilletAPI_MakeChamfer, shape, 1.5, lambda x, y, z: z < 1)


def _blind_hole():
    depth = 4 / np.tan(DRILL_POINT)
    point = BRepPrimAPI_MakeCone(upright(10, 9, 7 - depth), 0, 4, depth).Shape()
    return _cut(_box(24, 20, 15), _rod(4, 9, (10, 9, 7)), point)


def _wavy():
    net = Array2_gp_Pnt(1, 4, 1, 4)
    heights = [[10, 14, 7, 10], [12, 17, 9, 8], [9, 8, 15, 13], [11, 7, 12, 10]]
    for (i, j), height in np.ndenumerate(heights):
        net.SetValue(i + 1, j + 1, gp_Pnt(12 * i - 3, 8 * j - 2, float(height)))
    top = BRepBuilderAPI_MakeFace(Geom_BezierSurface(net), 1e-7).Face()
    below = BRepPrimAPI_MakePrism(top, gp_Vec(0, 0, -30)).Shape()
    return BRepAlgoAPI_Common(_box(30, 20, 30), below).Shape()


def _bent_pipe():
    bend = BRepPrimAPI_MakeTorus(upright(0, 0, 0), 10, 4, np.pi / 2).Shape()
    legs = _rod(4, 12, (10, 0, 0), (0, -1, 0)), _rod(4, 9, (0, 10, 0), (-1, 0, 0))
    return reduce(lambda shape, leg: BRepAlgoAPI_Fuse(shape, leg).Shape(), legs, bend)


def _nut():
    """The flats part its chamfer into four faces."""
    cone = BRepPrimAPI_MakeCone(upright(0, 0, 0), 27, 11, 8).Shape()
    return BRepAlgoAPI_Common(_box(20, 20, 8, at=(-10, -10, 0)), cone).Shape()


def _ball(radius, at):
    return BRepPrimAPI_MakeSphere(upright(*at), radius).Shape()


def drilled_block(seed):
    """Holes and hollows at any slant, which may run into each other and over the block's edges."""
    random = np.random.default_rng(seed)
    places, ways = random.uniform(2, (28, 18, 10), (4, 3)), random.normal(size=(4, 3))
    radii = random.uniform(1.5, 3, 4)
    rods = [_rod(radii[k], 99, places[k] - 20 * ways[k], ways[k]) for k in range(3)]
    return _cut(_box(30, 20, 12), *rods, _ball(2 * radii[3], (*places[3, :2], 11)))


def cuts(shape, place):
    """Whether a slanted plane parts it into two valid solids, whose volumes add up."""
    half = _rod(500, 500, place, (0.31, 0.57, 0.76))
    pieces = [_cut(shape, half), BRepAlgoAPI_Common(shape, half).Shape()]
    sizes = list(map(shape_volume, pieces))
    adds_up = min(sizes) > 0 and abs(sum(sizes) / shape_volume(shape) - 1) < 1e-3
    return adds_up and all(BRepCheck_Analyzer(piece).IsValid() for piece in pieces)


# Each with its faces, and the kinds of its edges.
MODELS = {
    "chamfered block": (
        lambda: _blended(BRepFilletAPI_MakeChamfer, _box(30, 20, 10), 2, lambda x, y, z: z > 9),
        {"plane": 10},
        {"line"},
    ),
    "shaft": (_shaft, {"plane": 2, "cylinder": 1, "cone": 1, "torus": 1}, {"circle"}),
    "spike": (
        lambda: BRepPrimAPI_MakeCone(upright(1, 2, 3), 6, 0, 15).Shape(),
        {"plane": 1, "cone": 1},
        {"circle"},
    ),
    "blind hole": (_blind_hole, {"plane": 6, "cylinder": 1, "cone": 1}, {"line", "circle"}),
    "ball": (lambda: BRepPrimAPI_MakeSphere(upright(1, 2, 3), 7).Shape(), {"sphere": 1}, set()),
    "ring": (lambda: BRepPrimAPI_MakeTorus(upright(1, 2, 3), 9, 4).Shape(), {"torus": 1}, set()),
    "ball corner": (
        lambda: _blended(
            BRepFilletAPI_MakeFillet,
            _box(24, 20, 15),
            4,
            lambda *middle: sum(value < 1 for value in middle) == 2,
        ),
        {"plane": 6, "cylinder": 3, "sphere": 1},
        {"line", "circle"},
    ),
    "slanted cut": (
        lambda: _cut(_rod(5, 30), _rod(30, 30, (0, 0, 15), (0.6, 0, 0.8))),
        {"plane": 2, "cylinder": 1},
        {"circle", "ellipse"},
    ),
    "crossing holes": (
        lambda: _cut(
            _box(24, 20, 16), _rod(5, 16, (12, 10, 0)), _rod(3, 24, (0, 10, 8), (1, 0, 0))
        ),
        {"plane": 6, "cylinder": 3},
        {"line", "circle", "spline"},
    ),
    "bead": (
        lambda: _cut(
            _ball(12, (0, 0, 0)), _rod(3, 40, (0, 0, -20)), _rod(2, 9, (6, 1, 0), (1, 0, 0))
        ),
        {"sphere": 1, "cylinder": 2, "plane": 1},
        {"circle", "spline"},
    ),
    "bent pipe": (_bent_pipe, {"plane": 2, "cylinder": 2, "torus": 1}, {"circle"}),
    "nut": (_nut, {"plane": 6, "cone": 4}, {"line", "circle", "spline"}),
    "wavy top": (_wavy, {"plane": 5, "spline": 1}, {"line", "spline"}),
    "void": (
        lambda: _cut(_box(24, 20, 15), _rod(4, 7, (10, 9, 3))),
        {"plane": 8, "cylinder": 1},
        {"line", "circle"},
    ),
    "two bodies": (
        lambda: BRepAlgoAPI_Fuse(_box(12, 10, 8), _rod(5, 9, (25, 5, 0))).Shape(),
        {"plane": 8, "cylinder": 1},
        {"line", "circle"},
    ),
}


@cache
def export(name):
    """Points and triangles."""
    return meshed(MODELS[name][0]())


@cache
def fitted(name):
    return fit_part(*export(name))


def shape_volume(shape):
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, 1e-7)
    return properties.Mass()


def true_volume(name):
    return shape_volume(MODELS[name][0]())


def unified(shape):
    """With neighbouring faces on one surface joined, as a mesh cannot tell them apart."""
    joiner = ShapeUpgrade_UnifySameDomain(shape)
    joiner.Build()
    return joiner.Shape()


def face_kinds(shape):
    faces = map(TopoDS.Face, _children(shape, TopAbs_FACE))
    return dict(Counter(_kind(BRepAdaptor_Surface(face)) for face in faces))


def judged(part, folder):
    """What OpenCASCADE finds in the part's STEP file."""
    path = folder / "part.step"
    write_step(path, [("part", part)], 1.0)
    shape = read_shape(path)
    edges = [BRepAdaptor_Curve(TopoDS.Edge(edge)) for edge in _children(shape, TopAbs_EDGE)]
    return read_step(path) | {
        "path": path,
        "volume": shape_volume(shape),
        "face kinds": face_kinds(shape),
        "edge kinds": set(map(_kind, edges)),
    }


def surfaces(fit, kind):
    return [face.surface for face in fit.part.faces if face.kind == kind]
