"""Every setting, declared once. A new one has one name as property, flag and keyword."""

from dataclasses import replace
from math import degrees, radians
from typing import Any

from ..limits import MAX_DEGREE
from .setting import Setting


def _unless_zero(value: Any) -> Any:
    return value or None


def _angle(name: str, tip: str, needs: str, flag: str) -> Setting:
    """By default, more than a coarse mesh's facets turn, and less than a chamfer's edges do."""
    return Setting(
        name,
        radians(40),
        "Angle",
        tip,
        low=radians(1),
        high=radians(179),
        unit="ANGLE",
        section="Shape",
        needs=needs,
        flag=flag,
        keyword=name,
        as_keyword=degrees,
    )


AXES = {axis: f"{axis}: The scan's own {axis} axis" for axis in "XYZ"}

# For every kind of fit.
DETAIL = Setting(
    "detail",
    1.0,
    "Detail",
    "A multiple of the automatic fineness. It is not used with a tolerance or a control count",
    low=0.25,
    high=4,  # sixteen times the control points of a surface
    section="Basic",
    flag="--detail",
    keyword="detail",
)
TOLERANCE = Setting(
    "tolerance",
    0.0,
    "Tolerance",
    "Refine until 99.5% of the scan is this close. Zero is automatic",
    low=0,
    unit="DISTANCE",
    section="Basic",
    flag="--tolerance",
    keyword="tolerance",
    as_keyword=_unless_zero,
)
SMOOTHNESS = Setting(
    "smoothness",
    1.0,
    "Smoothness",
    "Higher values iron out noise and small detail. One is the automatic amount",
    low=0,
    slider_high=100,
    section="Shape",
    flag="--smoothing",
    keyword="smoothing",
)
CONTROL = Setting(
    "control",
    0,
    "Control Points",
    "The number of control points in each direction. Zero is automatic",
    low=0,
    slider_high=256,
    section="Shape",
    flag="--control",
    keyword="control",
)
DEGREE = Setting(
    "degree",
    3,
    "Degree",
    "1 gives straight pieces, and 3 suits nearly everything",
    low=1,
    high=MAX_DEGREE,
    section="Shape",
    flag="--degree",
    keyword="degree",
)
METHOD = Setting(
    "method",
    "ACCELERATED",
    "Method",
    "The LSPIA iteration",
    choices={
        "ACCELERATED": "Accelerated: Conjugate gradients; by far the fastest",
        "WEIGHTED": "Weighted: The paper's iteration, with a step for each control point",
        "UNIFORM": "Uniform: One step size for all control points",
    },
    section="Shape",
    flag="--method",
    keyword="method",
    as_keyword=str.lower,
)
ADAPTIVE = Setting(
    "adaptive",
    False,
    "Adaptive (T-Spline)",
    "Add control points only where the tolerance needs them",
    section="Shape",
    flag="--adaptive",
    keyword="adaptive",
)
SYMMETRY = Setting(
    "symmetry",
    "NONE",
    "Symmetry",
    "Make the result an exact mirror image of itself",
    choices={"NONE": "None: No symmetry", **AXES},
    section="Steering",
    flag="--symmetry",
    words=tuple(AXES),
    keyword="symmetry",
    as_keyword=lambda axis: axis if axis in AXES else None,
)
VERTEX_GROUP = Setting(
    "vertex_group",
    "",
    "Weights",
    "A vertex group that says how much each vertex counts",
    section="Steering",
    in_presets=False,
)

HIDE_SCAN = Setting(
    "hide_scan",
    False,
    "Hide the Scan",
    "Show and render the result alone. The scan would flicker through it",
    section="Output",
    in_presets=False,
    sidebar_default=True,
)

# For curves and sections.
KEEP_CORNERS = Setting(
    "keep_corners", False, "Keep Corners", "Keep sharp turns sharp", section="Shape"
)
CORNER_ANGLE = _angle(
    "corner_angle", "Turns of more than this are corners", "keep_corners", "--corner-angle"
)
BEZIER = Setting(
    "bezier", False, "Bezier", "Make Bezier splines, not NURBS", section="Output", flag="--bezier"
)
CLOSED = Setting(
    "closed",
    "AUTO",
    "Ends",
    "Whether the curve is a loop",
    choices={
        "AUTO": "Automatic: Tell it from the points",
        "OPEN": "Open: Two ends",
        "CLOSED": "Closed: A loop",
    },
    section="Shape",
    flag="--ends",
    keyword="closed",
    as_keyword={"OPEN": False, "CLOSED": True}.get,
)
ORDER = Setting(
    "order",
    "AUTO",
    "Order",
    "The order in which the curve visits loose points",
    choices={
        "AUTO": "Automatic: Keep the points' order where it is a plausible path",
        "GIVEN": "Given: One curve, in the order of the rows or vertices",
        "FIND": "Find: Ignore the points' order, and join neighbours",
    },
    section="Shape",
    flag="--order",
    keyword="order",
    as_keyword=str.lower,
)
THROUGH = Setting(
    "through",
    False,
    "Through Points",
    "Pass through every point: none is taken for noise or left out",
    section="Shape",
    flag="--through",
    keyword="through",
)
AXIS = Setting(
    "axis",
    "Z",
    "Axis",
    "The direction across the cutting planes",
    choices=AXES,
    section="Basic",
    flag="--axis",
    words=tuple(AXES),
    keyword="axis",
    as_keyword="XYZ".index,
)
COUNT = Setting(
    "count",
    10,
    "Planes",
    "Slice the scan with this many planes, spread evenly across it",
    low=1,
    high=1000,
    section="Basic",
    flag="--sections",
    keyword="count",
)
USE_CURSOR = Setting(
    "use_cursor",
    False,
    "One Plane at Cursor",
    "Cut with a single plane through the 3D cursor",
    section="Basic",
)

# For surfaces.
LAYOUT = Setting(
    "layout_type",
    "AUTO",
    "Layout",
    "How patches cover the scan",
    choices={
        "AUTO": "Automatic: Choose by looking at the scan",
        "PATCH": "One Patch: For a scan with one outline",
        "TUBE": "Tube: One patch that closes round a scan with two open ends",
        "NETWORK": "Network: Many patches, for any shape",
        "LOFT": "Loft: One skin through sections, rings, scan lines, curves or edge loops",
    },
    section="Shape",
    flag="--layout",
    keyword="layout",
    as_keyword=str.lower,
)
OUTLINE = Setting(
    "outline",
    "POINTS",
    "Outline",
    "Where a height field ends",
    choices={
        "POINTS": "Points: Where the points end",
        "RECTANGLE": "Rectangle: Fill the bounding rectangle of points that are seen from one side",
    },
    section="Shape",
    flag="--outline",
    keyword="outline",
    as_keyword=str.lower,
)
QUADS = Setting(
    "quads",
    0,
    "Quads",
    "About how many quads a network's cage has. Zero is automatic",
    low=0,
    slider_high=10_000,
    section="Shape",
    flag="--quads",
    keyword="quads",
    as_keyword=_unless_zero,
)
HOLES = ("bridge", "keep")
KEEP_HOLES = Setting(
    "keep_holes",
    False,
    "Keep Holes",
    "Leave holes open: in a network, or trimmed out of One Patch in meshes and STEP files",
    section="Shape",
    flag="--holes",
    words=HOLES,
    keyword="holes",
    as_keyword=HOLES.__getitem__,
)
KEEP_CREASES = Setting(
    "keep_creases",
    False,
    "Keep Creases",
    "Keep every edge above an angle sharp, in a network. Clear ones are kept in any case",
    section="Shape",
)
CREASE_ANGLE = _angle(
    "crease_angle",
    "Edges that bend by more than this are creases",
    "keep_creases",
    "--crease-angle",
)
UV_MAP = Setting(
    "uv_map",
    "",
    "UV Map",
    "Lay the patch out by this UV map, and not automatically",
    section="Steering",
    in_presets=False,
)
CORNERS = Setting(
    "corners",
    (-1, -1, -1, -1),
    "Corners",
    "The indices of four vertices near the patch's corners. -1 is automatic",
    low=-1,
    in_presets=False,
)
MAKE_CAGE = Setting(
    "make_cage",
    False,
    "Subdivision Cage",
    "Make a network even where one patch would do, and with it a quad mesh whose subdivision "
    "surface lies on the scan",
    section="Output",
    flag="--cage",
)
NETWORK_CAGE = Setting(
    "network_cage",
    False,
    "Cage with a Network",
    "If the result is a network, also make the cage by which it is edited",
    section="Output",
    in_presets=False,
    sidebar_default=True,
)
DENSITY = Setting(
    "density",
    "",
    "Density",
    "A vertex group that says where a network's quads should be smaller",
    section="Steering",
    in_presets=False,
)
GUIDES = Setting(
    "guides",
    "",
    "Guides",
    "A curve object, drawn on the scan, that a network's edge loops follow",
    section="Steering",
    in_presets=False,
)
GUIDE_EDGES = Setting(
    "guide_edges",
    "NONE",
    "Guide Edges",
    "The scan's marked edges that a network's edge loops follow",
    choices={
        "NONE": "None: No marked edges",
        "SEAMS": "Seams: Edges marked as seams",
        "SHARP": "Sharp: Edges marked as sharp",
    },
    section="Steering",
    in_presets=False,
)
MAKE_T_MESH = Setting(
    "make_t_mesh",
    False,
    "T-Mesh",
    "Also draw an adaptive surface's T-mesh as a wire object",
    section="Output",
    needs="adaptive",
    flag="--t-mesh",
)

# For solids.
POSE = Setting(
    "pose",
    False,
    "For Posing",
    "Wrap any shape in a tidy lattice to pose it with, and do not fit its inside accurately",
    section="Basic",
    sidebar_default=True,
    flag="--pose",
    keyword="pose",
)
SIDES = Setting(
    "sides",
    "AUTO",
    "Sides",
    "What marks the solid's six sides",
    choices={
        "AUTO": "Automatic: Find six sides",
        "SEAMS": "Seams: Seams that cut the scan into six regions",
        "MATERIALS": "Materials: Six materials, one for each side",
    },
    section="Steering",
    flag="--sides",
)
BIND_SCAN = Setting(
    "bind_scan",
    True,
    "Bound Copy",
    "Also make a copy of the scan that the lattice deforms",
    section="Output",
    flag="--no-bind",
)
MAKE_BOUNDARY = Setting(
    "make_boundary",
    False,
    "Boundary Surfaces",
    "Also make the solid's six sides as NURBS surfaces",
    section="Output",
    flag="--boundary",
)

# For parts.
FACE_TOLERANCE = replace(
    TOLERANCE, help="How far the mesh may lie from a face. Zero follows from the scan's noise"
)
INTENT = Setting(
    "intent",
    True,
    "Design Intent",
    "Make exact what is parallel, square, coaxial, tangent or equal within the noise",
    section="Basic",
    flag="--no-intent",
    keyword="intent",
)
FACE_KIND = Setting(
    "kind",
    "AUTO",
    "Kind",
    "The surface that the face lies on",
    choices={
        "AUTO": "Automatic: The simplest kind that keeps to the tolerance",
        "PLANE": "Plane: A flat face",
        "CYLINDER": "Cylinder: A hole, a boss, or a fillet along a straight edge",
        "CONE": "Cone: A taper, a countersink, or a chamfer round a hole",
        "SPHERE": "Sphere: A ball, or the corner between three fillets",
        "TORUS": "Torus: A ring, or a fillet along a round edge",
        "SPLINE": "Spline: A free form",
    },
)

# For images.
PIXEL_TOLERANCE = replace(
    TOLERANCE,
    help="Refine until 99.5% of the pixels are this close, where white is 1. Zero is automatic",
    unit=None,
    slider_high=0.2,
)
SIZE = Setting(
    "size",
    (0, 0),
    "Size",
    "The new image's width and height. Zero keeps the old ones",
    low=0,
    section="Output",
    flag="--size",
)
KEEP_KNOWN = Setting(
    "keep_known",
    False,
    "Keep Known Pixels",
    "Change the holes only",
    section="Output",
    flag="--keep-known",
)
HEIGHT = Setting(
    "height", False, "Height Map", "Fit the brightness alone", section="Output", flag="--height"
)
SURFACE = Setting(
    "surface", False, "Make Surface", "Also make a NURBS surface of the heights", section="Output"
)
RELIEF = Setting(
    "relief",
    0.2,
    "Relief",
    "The surface's height at white, over its width",
    section="Output",
    flag="--relief",
)

# For what is made of a result. No fit stores these.
FINENESS = Setting(
    "fineness",
    1.0,
    "Fineness",
    "A multiple of the mesh's automatic number of faces along each direction",
    low=0.1,
    high=16,
    slider_high=4,
    flag="--fineness",
    keyword="fineness",
)
CLOSE_SEAMS = Setting(
    "close_seams",
    False,
    "Close Open Seams",
    "Close the seams that edits have opened, in the output only. The points that you moved stay",
)
BAKE = Setting(
    "bake",
    False,
    "Bake",
    "Bake the scan's colours and detail into maps, on the cage or else on a mesh",
    flag="--bake",
)
RESOLUTION = Setting(
    "resolution",
    2048,
    "Resolution",
    "The width and height of the baked maps, in pixels",
    low=32,
    high=8192,  # baking these takes about 10 GB
    slider_high=4096,
    flag="--resolution",
)

_NET_2D, _NET_3D = (replace(CONTROL, default=(0,) * size) for size in (2, 3))
_FIRST, _LAST = (DETAIL, TOLERANCE, SMOOTHNESS), (DEGREE, METHOD)
_STEERING, _CURVE = (SYMMETRY, VERTEX_GROUP), (KEEP_CORNERS, CORNER_ANGLE, BEZIER)
_NETWORK = (KEEP_HOLES, KEEP_CREASES, CREASE_ANGLE, NETWORK_CAGE, MAKE_CAGE)
_PATCH = (UV_MAP, CORNERS, MAKE_T_MESH)
_IMAGE = (SIZE, KEEP_KNOWN, HEIGHT, SURFACE, RELIEF)


def _unless_posing(*settings: Setting) -> list[Setting]:
    return [replace(setting, unless=POSE.name) for setting in settings]


# In the order in which each section draws them.
_BY_KIND = {
    "curve": (*_FIRST, CONTROL, CLOSED, ORDER, THROUGH, *_CURVE, *_LAST, *_STEERING),
    "sections": (AXIS, COUNT, USE_CURSOR, *_FIRST, CONTROL, *_CURVE, *_LAST),
    "surface": (
        *_FIRST,
        LAYOUT,
        OUTLINE,
        _NET_2D,
        QUADS,
        ADAPTIVE,
        *_NETWORK,
        *_LAST,
        *_STEERING,
        DENSITY,
        GUIDES,
        GUIDE_EDGES,
        *_PATCH,
        HIDE_SCAN,
    ),
    "solid": (
        POSE,
        DETAIL,
        *_unless_posing(TOLERANCE),
        SMOOTHNESS,
        _NET_3D,
        *_unless_posing(ADAPTIVE, *_LAST),
        SYMMETRY,
        *_unless_posing(VERTEX_GROUP, SIDES),
        BIND_SCAN,
        MAKE_BOUNDARY,
        HIDE_SCAN,
    ),
    "part": (FACE_TOLERANCE, INTENT, METHOD, HIDE_SCAN),
    "image": (PIXEL_TOLERANCE, SMOOTHNESS, _NET_2D, ADAPTIVE, *_LAST, *_IMAGE),
}
SETTINGS = {kind: {setting.name: setting for setting in own} for kind, own in _BY_KIND.items()}
SCAN_KINDS = ("curve", "sections", "surface", "solid", "part")  # in the sidebar and in presets
