"""What a fitted object remembers, in custom properties that need no add-on to survive.

`obj["lspia_fit"]` holds the format's version, the kind, the source object, and as JSON the
settings and the state. A loft through several curve objects has the others as "curves".
`obj["lspia_report"]` holds the report as JSON.
"""

import base64
import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..arrays import Mask
from ..errors import FitError
from ..settings import Values, completed

FIT, REPORT, ROLE = "lspia_fit", "lspia_report", "lspia_role"
NETWORK = "lspia_network"  # on a network's data; see stored_network.py
PART = "lspia_part"  # on a part's mesh; see parts/note.py
TRIMS = "lspia_trims"  # on the data of a patch with holes; see stored_trims.py
MENDS = "mends"  # in a part's state; see parts/mends.py
PREVIEW = "lspia_preview"  # marks the data that only a running fit should have
VERSION = 1
SCAN_TYPES = ("MESH", "POINTCLOUD")
# The main object's type, by kind. A T-spline solid is a mesh.
TYPES = {
    "curve": ("CURVE",),
    "sections": ("CURVE",),
    "surface": ("SURFACE",),
    "solid": ("LATTICE", "MESH"),
    "part": ("MESH",),
}


def packed_mask(mask: Mask) -> tuple[int, str]:
    return len(mask), base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


def unpacked_mask(packed: tuple[int, str]) -> Mask:
    count, text = packed
    bits = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
    return np.unpackbits(bits, count=count).astype(bool)


@dataclass(frozen=True, eq=False)
class Selection:
    vertices: Mask
    edges: Mask
    faces: Mask

    def suits(self, mesh: Any) -> bool:
        return (len(mesh.vertices), len(mesh.edges), len(mesh.polygons)) == (
            len(self.vertices),
            len(self.edges),
            len(self.faces),
        )

    def packed(self) -> list[tuple[int, str]]:
        return [packed_mask(mask) for mask in (self.vertices, self.edges, self.faces)]

    @classmethod
    def unpacked(cls, packed: list[tuple[int, str]]) -> "Selection":
        return cls(*map(unpacked_mask, packed))


@dataclass
class Record:
    """`state` may hold the packed "selection", "pins", the cutting plane's "through" point, whether
    the net was "stepped" to by More or Less Detail, and the settings behind its "layout". It also
    holds how the result was last placed: the scan's "to_world", the user's move "moved", the main
    object's "matrix", the matrix "to_fit" from that object's coordinates to the fit's, and the
    "offset" of its companions'; and the `scan_pose` that was fitted, as "pose". For a loft through
    curves, "splines" holds each object's chosen ones, and `others` the objects beside `source`."""

    kind: str
    source: Any
    settings: Values
    state: dict[str, Any] = field(default_factory=dict)
    others: list[Any] = field(default_factory=list)

    @classmethod
    def of(cls, obj: Any) -> "Record":
        stored = obj[FIT]
        if stored["version"] > VERSION:
            raise FitError(f"{obj.name} was fitted by a newer LSPIA; update the add-on.")
        settings = completed(stored["kind"], json.loads(stored["settings"]))
        others = list(stored.get("curves", {}).values())
        state = json.loads(stored["state"])
        return cls(stored["kind"], stored.get("source"), settings, state, others)

    def store(self, obj: Any) -> None:
        texts = {"settings": json.dumps(self.settings), "state": json.dumps(self.state)}
        obj[FIT] = {"version": VERSION, "kind": self.kind, **texts}
        if self.source is not None:
            obj[FIT]["source"] = self.source
        if self.others:
            obj[FIT]["curves"] = {str(index): own for index, own in enumerate(self.others)}

    @property
    def selection(self) -> Selection | None:
        return Selection.unpacked(self.state["selection"]) if "selection" in self.state else None

    @property
    def has_source(self) -> bool:
        """A deleted object lives on while this record points to it, but is in no collection."""
        return self.source is not None and bool(self.source.users_collection)

    @property
    def is_through_curves(self) -> bool:
        return "splines" in self.state

    def require_input(self) -> Any:
        """The scan, or the first of the curve objects that a loft runs through."""
        if not self.is_through_curves:
            return self.require_source()
        for curve in (self.source, *self.others):
            if curve is None or not curve.users_collection or curve.type != "CURVE":
                raise FitError(
                    "A curve of this loft has been deleted or converted; undo that, or loft anew."
                )
        return self.source

    def require_source(self) -> Any:
        if self.is_through_curves:
            raise FitError("This loft runs through curves, and has no scan to work with.")
        if not self.has_source:
            raise FitError(
                "The scan of this fit has been deleted; undo that, or fit another scan anew."
            )
        if self.source.type not in SCAN_TYPES:
            raise FitError(
                f"The scan {self.source.name} is no longer a mesh; undo that, or convert it back."
            )
        return self.source


def scan_pose(scan: Any) -> dict[str, Any]:
    """The frame and the shape keys' values, which together say how an animated scan stands."""
    keys = getattr(scan.data, "shape_keys", None)
    values = {key.name: key.value for key in keys.key_blocks if not key.mute} if keys else {}
    return {"frame": bpy.context.scene.frame_current, "keys": values}


def is_converted(obj: Any) -> bool:
    """Blender keeps the record on a result that is converted, which is then an ordinary object."""
    return FIT in obj and obj.type not in TYPES.get(obj[FIT]["kind"], (obj.type,))


def fit_of(obj: Any) -> Any | None:
    """The fitted object that this one is, or comes with."""
    if obj is not None and ROLE in obj:
        obj = obj.parent
    return obj if obj is not None and FIT in obj and not is_converted(obj) else None


def is_part(obj: Any) -> bool:
    """A copy that was kept aside is no fit any more, and still has its exact faces."""
    if obj is None or obj.type != "MESH":
        return False
    return PART in obj.data or (FIT in obj and obj[FIT]["kind"] == "part")


def has_scan(main: Any) -> bool:
    """A loft through curves has none."""
    return getattr(main[FIT].get("source"), "type", None) != "CURVE"


def report_of(obj: Any) -> dict[str, Any]:
    report: dict[str, Any] = json.loads(obj.get(REPORT, "{}"))
    return report


def companion(obj: Any, role: str) -> Any | None:
    return next((child for child in obj.children if child.get(ROLE) == role), None)
