"""The tags of a DXF file: its splines, and the tables that AutoCAD wants around them."""

import re
from collections.abc import Sequence
from itertools import count

import numpy as np

from ...arrays import Floats, bounds
from ...splines.nurbs import Nurbs

Tags = list[tuple[int, object]]  # each is a group code and its value
CLOSED, RATIONAL, PLANAR = 1, 4, 8  # a spline's flags
MILLIMETRES, METRIC, WHITE = 4, 1, 7  # the format's numbers
MODEL, PAPER = "*Model_Space", "*Paper_Space"
LONGEST_NAME = 200  # characters of a layer's 255, which leaves room for a number
MARGIN = 1.2  # of the first view around the curves


def layer_name(name: str) -> str:
    """This version holds other letters than ASCII as escapes, and only those of the first plane."""
    plain = re.sub(r"[<>/\\\":;?*|,=`\x00-\x1f\x7f\ud800-\udfff\U00010000-\U0010ffff]", "_", name)
    letters = [own if own.isascii() else f"\\U+{ord(own):04X}" for own in plain.strip()]
    return "".join(letters[: LONGEST_NAME // max(map(len, letters), default=1)]) or "Curves"


def _point(code: int, point: Floats | Sequence[float]) -> Tags:
    return [(code + 10 * axis, float(value)) for axis, value in enumerate(point)]


def _section(name: str, tags: Tags) -> Tags:
    return [(0, "SECTION"), (2, name), *tags, (0, "ENDSEC")]


def _spline(curve: Nurbs) -> Tags:
    """A closed curve goes clamped, with its ends on one point: every reader draws that alike."""
    is_closed, is_level = curve.directions[0].closed, not np.ptp(curve.points[:, 2])
    clamped = curve.clamped()
    (direction,), points = clamped.directions, clamped.points.copy()
    points[-1] = points[0 if is_closed else -1]
    if is_level:
        points[:, 2] = curve.points[0, 2]
    is_closed = is_closed or (points[0] == points[-1]).all()
    flags = CLOSED * is_closed + RATIONAL * clamped.is_rational + PLANAR * is_level
    tags: Tags = [(100, "AcDbSpline"), *(_point(210, (0, 0, 1)) if is_level else ())]
    tags += [(70, int(flags)), (71, direction.degree), (72, len(direction.knots))]
    tags += [(73, len(points)), (74, 0), (42, 1e-10), (43, 1e-10)]
    tags += [(40, knot) for knot in direction.unit_knots.tolist()]
    for point, weight in zip(points, clamped.weights.tolist(), strict=True):
        tags += _point(10, point) + [(41, weight)] * clamped.is_rational
    return tags


class Drawing:
    """It hands out the handles by which the records name their owners."""

    def __init__(self) -> None:
        self.handles = (f"{number:X}" for number in count(1))
        self.spaces = {name: next(self.handles) for name in (MODEL, PAPER)}
        self.root, self.groups, self.styles, self.normal = (next(self.handles) for _ in range(4))

    def _table(self, kind: str, subclass: str, records: dict[str, Tags]) -> Tags:
        table, is_style = next(self.handles), kind == "DIMSTYLE"
        tags: Tags = [(0, "TABLE"), (2, kind), (5, table), (330, 0), (100, "AcDbSymbolTable")]
        tags += [(70, len(records)), *[(100, "AcDbDimStyleTable")] * is_style]
        for name, own in records.items():
            handle = self.spaces[name] if kind == "BLOCK_RECORD" else next(self.handles)
            tags += [(0, kind), (105 if is_style else 5, handle), (330, table)]
            tags += [(100, "AcDbSymbolTableRecord"), (100, f"AcDb{subclass}TableRecord")]
            tags += [(2, name), *[(70, 0)] * (kind != "BLOCK_RECORD"), *own]
        return [*tags, (0, "ENDTAB")]

    def _tables(self, layers: list[str], low: Floats, high: Floats) -> Tags:
        view = [*_point(10, (0, 0)), *_point(11, (1, 1)), *_point(12, (low + high)[:2] / 2)]
        view += [*_point(16, (0, 0, 1)), (40, MARGIN * float((high - low).max())), (41, 1.0)]
        solid: Tags = [(3, ""), (72, 65), (73, 0), (40, 0.0)]
        layer: Tags = [(62, WHITE), (6, "Continuous"), (390, self.normal)]
        font: Tags = [(40, 0.0), (41, 1.0), (50, 0.0), (71, 0), (42, 2.5), (3, "txt"), (4, "")]
        return [
            *self._table("VPORT", "Viewport", {"*Active": view}),
            *self._table(
                "LTYPE", "Linetype", dict.fromkeys(("ByBlock", "ByLayer", "Continuous"), solid)
            ),
            *self._table("LAYER", "Layer", dict.fromkeys(("0", *layers), layer)),
            *self._table("STYLE", "TextStyle", {"Standard": font}),
            *self._table("VIEW", "View", {}),
            *self._table("UCS", "UCS", {}),
            *self._table("APPID", "RegApp", {"ACAD": []}),
            *self._table("DIMSTYLE", "DimStyle", {"Standard": []}),
            *self._table("BLOCK_RECORD", "Block", {MODEL: [], PAPER: []}),
        ]

    def _entity(self, kind: str, space: str = MODEL, layer: str = "0") -> Tags:
        owned: Tags = [(0, kind), (5, next(self.handles)), (330, self.spaces[space])]
        return [*owned, (100, "AcDbEntity"), *[(67, 1)] * (space == PAPER), (8, layer)]

    def _blocks(self) -> Tags:
        tags: Tags = []
        for name in self.spaces:
            tags += [*self._entity("BLOCK", name), (100, "AcDbBlockBegin"), (2, name), (70, 0)]
            tags += [*_point(10, (0, 0, 0)), (3, name), (1, "")]
            tags += [*self._entity("ENDBLK", name), (100, "AcDbBlockEnd")]
        return tags

    def _objects(self) -> Tags:
        def dictionary(kind: str, handle: str, owner: str, entries: dict[str, str]) -> Tags:
            tags: Tags = [(0, kind), (5, handle), (330, owner), (100, "AcDbDictionary"), (281, 1)]
            return tags + [tag for key, own in entries.items() for tag in ((3, key), (350, own))]

        named = {"ACAD_GROUP": self.groups, "ACAD_PLOTSTYLENAME": self.styles}
        return [
            *dictionary("DICTIONARY", self.root, "0", named),
            *dictionary("DICTIONARY", self.groups, self.root, {}),
            *dictionary("ACDBDICTIONARYWDFLT", self.styles, self.root, {"Normal": self.normal}),
            *[(100, "AcDbDictionaryWithDefault"), (340, self.normal)],
            *[(0, "ACDBPLACEHOLDER"), (5, self.normal), (330, self.styles)],
        ]

    def text(self, curves: Sequence[tuple[str, Nurbs]]) -> str:
        """Of curves in millimetres, each with its layer."""
        low, high = bounds(np.vstack([curve.points for _, curve in curves]))
        entities: Tags = []
        for layer, curve in curves:
            entities += self._entity("SPLINE", layer=layer) + _spline(curve)
        body = [
            *_section("CLASSES", []),
            *_section("TABLES", self._tables([layer for layer, _ in curves], low, high)),
            *_section("BLOCKS", self._blocks()),
            *_section("ENTITIES", entities),
            *_section("OBJECTS", self._objects()),
        ]
        header: Tags = [(9, "$ACADVER"), (1, "AC1015"), (9, "$DWGCODEPAGE"), (3, "ANSI_1252")]
        header += [(9, "$EXTMIN"), *_point(10, low), (9, "$EXTMAX"), *_point(10, high)]
        header += [(9, "$INSUNITS"), (70, MILLIMETRES), (9, "$MEASUREMENT"), (70, METRIC)]
        header += [(9, "$HANDSEED"), (5, next(self.handles))]
        tags = [*_section("HEADER", header), *body, (0, "EOF")]
        return "".join(f"{code:>3}\n{value}\n" for code, value in tags)
