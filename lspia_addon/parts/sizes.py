"""What a machinist would call each face, and what they would measure on it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, cross, dot, unit
from ..steps import Steps
from .analytic import Analytic, across, profile
from .brep import Face, Line, Part
from .regions.segments import groups
from .tessellation import PartMesh

STEPS = 720  # along a curved edge: a disc's area is then right to five digits
WIDEST_GAP = np.radians(90)  # in a hole or a boss, such as a keyway or a clamp's slit
BLENDING = np.radians(3)  # a fillet meets its neighbours at less


@dataclass(frozen=True)
class FaceSize:
    """Each of the `figures` is a length, but for an "Area" and an "Angle" in degrees."""

    name: str
    figures: dict[str, float]


def _rims(part: Part, face: Face) -> list[Floats]:
    """Places along each edge, in the order of its loop."""
    rims = []
    for edge, forward in (use for loop in face.loops for use in loop):
        curve = part.edges[edge].curve
        places = curve(np.linspace(0, 1, 2 if isinstance(curve, Line) else STEPS + 1))
        rims.append(places if forward else places[::-1])
    return rims


def _plane(plane: Analytic, rims: list[Floats]) -> FaceSize:
    """Its extent is taken along its longest straight edge."""
    arms = [rim - rims[0][0] for rim in rims]
    area = sum(cross(own[:-1], own[1:]).sum(axis=0) @ plane.axis for own in arms) / 2
    lines = [own[1] - own[0] for own in arms if len(own) == 2]
    along = unit(max(lines, key=lambda own: own @ own, default=across(plane.axis)[0]))
    extent = np.ptp(np.vstack(arms) @ np.array([along, cross(plane.axis, along)]).T, axis=0)
    return FaceSize("Plane", {"Length": extent.max(), "Width": extent.min(), "Area": abs(area)})


def _goes_round(surface: Analytic, places: Floats) -> bool:
    x, y = np.array(across(surface.axis)) @ (places - surface.centre).T
    angles = np.sort(np.arctan2(y, x))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < WIDEST_GAP - 1e-3)


def _is_blend(part: Part, index: int) -> bool:
    """Whether it runs smoothly into two other faces."""
    face, smooth = part.faces[index], set()
    for edge in face.edges:
        middle = part.edges[edge].curve(np.array([0.5]))
        for other in set(part.sides[edge].tolist()) - {index, -1}:
            normals = [own.surface.measure(middle)[1] for own in (face, part.faces[other])]
            if dot(*normals)[0] > np.cos(BLENDING):
                smooth.add(other)
    return len(smooth) >= 2


def _size(part: Part, index: int, vertices: Floats) -> FaceSize:
    surface = part.faces[index].surface
    if not isinstance(surface, Analytic):
        extent = np.ptp(surface.plan(vertices), axis=0)
        return FaceSize("Spline", {"Length": extent.max(), "Width": extent.min()})
    rims, radius = _rims(part, part.faces[index]), surface.radius
    if surface.kind == "plane":
        return _plane(surface, rims)
    if surface.kind == "sphere":
        return FaceSize("Sphere", {"Radius": radius, "Diameter": 2 * radius})
    if surface.kind == "torus":
        name = "Fillet (Torus)" if _is_blend(part, index) else "Torus"
        return FaceSize(name, {"Radius": surface.second, "Ring Diameter": 2 * radius})
    places = np.vstack([vertices, *rims])
    heights, spans, _ = profile(surface.shape, places)
    length = float(np.ptp(heights))
    if surface.kind == "cone":
        ends = {"Wide End": 2 * spans.max(), "Narrow End": 2 * spans.min(), "Length": length}
        return FaceSize("Cone", {"Angle": 2 * abs(np.degrees(surface.second))} | ends)
    if _goes_round(surface, places):
        name, reach = ("Hole", "Depth") if surface.sense < 0 else ("Boss", "Length")
        return FaceSize(f"{name} (Cylinder)", {"Diameter": 2 * radius, reach: length})
    name = "Fillet (Cylinder)" if _is_blend(part, index) else "Cylinder"
    return FaceSize(name, {"Radius": radius, "Length": length})


def face_sizes(model: PartMesh) -> Steps[list[FaceSize]]:
    mesh, sizes = model.mesh, []
    for index, triangles in groups(model.owners).items():
        yield None
        sizes.append(_size(model.part, index, mesh.points[np.unique(mesh.faces[triangles])]))
    return sizes
