"""STEP (ISO 10303-21, AP214) export of curves, surfaces and closed shells, in millimetres."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints, diagonal
from ..solids.sides import outward_boundary
from ..splines.basis import Basis
from ..splines.spline import Spline
from ..surfaces.seams import SAME_PLACE, Seams, enclosed_volume, find_seams
from .atomic import write_text

MILLIMETRES = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6, "in": 25.4, "ft": 304.8}


def quoted(text: str) -> str:
    """A STEP string. Quotes are encoded, not doubled: OpenCASCADE misreads some doubled ones."""
    parts = []
    for character in text:
        if " " <= character <= "~" and character not in "'\\":
            parts.append(character)
        elif ord(character) < 0x10000:
            parts.append(f"\\X2\\{ord(character):04X}\\X0\\")
        else:
            parts.append(f"\\X4\\{ord(character):08X}\\X0\\")
    return f"'{''.join(parts)}'"


def _real(value: float) -> str:
    digits, _, exponent = repr(float(value)).upper().partition("E")
    return f"{digits}{'' if '.' in digits else '.'}{exponent and 'E'}{exponent}"


def _list(items: Iterable[object]) -> str:
    return f"({','.join(map(str, items))})"


def _flag(value: bool) -> str:
    return ".T." if value else ".F."


def _knots(basis: Basis) -> tuple[str, str]:
    """The multiplicities and the distinct knots."""
    knots, counts = np.unique(basis.knots, return_counts=True)
    return _list(counts), _list(map(_real, knots))


class _Writer:
    def __init__(self, accuracy: float) -> None:
        self.lines: list[str] = []
        self.application = self.add("APPLICATION_CONTEXT('automotive design')")
        self.add(
            "APPLICATION_PROTOCOL_DEFINITION('international standard','automotive_design',2000,"
            f"{self.application})"
        )
        length = self.add("(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.))")
        angle = self.add("(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.))")
        solid_angle = self.add("(NAMED_UNIT(*)SI_UNIT($,.STERADIAN.)SOLID_ANGLE_UNIT())")
        uncertainty = self.add(
            f"UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({_real(accuracy)}),{length},"
            "'distance_accuracy_value','')"
        )
        self.context = self.add(
            f"(GEOMETRIC_REPRESENTATION_CONTEXT(3)GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({uncertainty}))"
            f"GLOBAL_UNIT_ASSIGNED_CONTEXT(({length},{angle},"
            f"{solid_angle}))REPRESENTATION_CONTEXT('',''))"
        )
        self.plane = self.add(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(2)PARAMETRIC_REPRESENTATION_CONTEXT()"
            "REPRESENTATION_CONTEXT('',''))"
        )

    def add(self, entity: str) -> str:
        reference = f"#{len(self.lines) + 1}"
        self.lines.append(f"{reference}={entity};")
        return reference

    def point(self, point: Floats) -> str:
        return self.add(f"CARTESIAN_POINT('',{_list(map(_real, point))})")

    def curve(self, curve: Spline) -> str:
        closed = curve.periodic[0]
        curve = curve.part([range(curve.spans[0])]) if closed else curve
        points, knots = (
            _list(map(self.point, curve.control_points)),
            ",".join(_knots(curve.bases[0])),
        )
        return self.add(
            f"B_SPLINE_CURVE_WITH_KNOTS('',{curve.degrees[0]},{points},.UNSPECIFIED.,"
            f"{_flag(closed)},.F.,{knots},.UNSPECIFIED.)"
        )

    def surface(self, patch: Spline) -> str:
        points = _list(_list(map(self.point, row)) for row in patch.control_points)
        (u_counts, u_knots), (v_counts, v_knots) = map(_knots, patch.bases)
        return self.add(
            f"B_SPLINE_SURFACE_WITH_KNOTS('',{patch.degrees[0]},{patch.degrees[1]},{points},"
            f".UNSPECIFIED.,.F.,.F.,.F.,{u_counts},{v_counts},{u_knots},{v_knots},.UNSPECIFIED.)"
        )

    def trace(self, surface: str, params: Floats) -> str:
        """An edge in a surface's parameters: it spares the reader a projection that can fail."""
        line = self.curve(Spline((Basis(2, 1),), params))
        drawing = self.add(f"DEFINITIONAL_REPRESENTATION('',({line}),{self.plane})")
        return self.add(f"PCURVE('',{surface},{drawing})")

    def faces(self, seams: Seams, members: Ints, outward: bool) -> str:
        """The list of a shell's faces, with each edge and vertex written once."""
        surfaces = {member: self.surface(seams.patches[member]) for member in members}
        traces: dict[int, list[str]] = {}
        for member, surface in surfaces.items():
            for use in seams.loops[member]:
                traces.setdefault(use.edge, []).append(self.trace(surface, use.params))
        vertices: dict[int, str] = {}
        edges: dict[int, str] = {}
        for edge, on_surfaces in traces.items():
            curve, (first, last) = seams.edges[edge], seams.ends[edge]
            for vertex, point in ((first, curve.rows[0]), (last, curve.rows[-1])):
                if vertex not in vertices:
                    vertices[vertex] = self.add(f"VERTEX_POINT('',{self.point(point)})")
            shared = self.add(
                f"SURFACE_CURVE('',{self.curve(curve)},{_list(on_surfaces[:2])},.CURVE_3D.)"
            )
            edges[edge] = self.add(
                f"EDGE_CURVE('',{vertices[first]},{vertices[last]},{shared},.T.)"
            )
        faces = []
        for member, surface in surfaces.items():
            used = [
                self.add(f"ORIENTED_EDGE('',*,*,{edges[use.edge]},{_flag(use.forward)})")
                for use in seams.loops[member]
            ]
            loop = self.add(f"EDGE_LOOP('',{_list(used)})")
            bound = self.add(f"FACE_OUTER_BOUND('',{loop},{_flag(outward)})")
            faces.append(self.add(f"ADVANCED_FACE('',({bound}),{surface},{_flag(outward)})"))
        return _list(faces)

    def product(self, name: str, splines: Sequence[Spline]) -> None:
        """One named part: solids where its patches close, shells where they do not, and curves."""
        patches = [s for s in splines if len(s.bases) == 2]
        patches += [side for s in splines if len(s.bases) == 3 for side in outward_boundary(s)]
        solids, sheets, wires = [], [], [self.curve(s) for s in splines if len(s.bases) == 1]
        if patches:
            seams = find_seams(patches)
            for members, closed in seams.shells():
                outward = not closed or enclosed_volume([seams.patches[m] for m in members]) > 0
                shell = self.add(
                    f"{'CLOSED' if closed else 'OPEN'}_SHELL('',"
                    f"{self.faces(seams, members, outward)})"
                )
                if closed:
                    solids.append(self.add(f"MANIFOLD_SOLID_BREP({name},{shell})"))
                else:
                    sheets.append(self.add(f"SHELL_BASED_SURFACE_MODEL({name},({shell}))"))
        wires = [self.add(f"GEOMETRIC_CURVE_SET({name},{_list(wires)})")] if wires else []
        kinds = {
            "ADVANCED_BREP": solids,
            "MANIFOLD_SURFACE": sheets,
            "GEOMETRICALLY_BOUNDED_WIREFRAME": wires,
        }
        shapes = [
            self.add(f"{kind}_SHAPE_REPRESENTATION({name},{_list(items)},{self.context})")
            for kind, items in kinds.items()
            if items
        ]
        for other in shapes[1:]:
            self.add(f"SHAPE_REPRESENTATION_RELATIONSHIP('','',{shapes[0]},{other})")
        context = self.add(f"PRODUCT_CONTEXT('',{self.application},'mechanical')")
        product = self.add(f"PRODUCT({name},{name},'',({context}))")
        formation = self.add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        stage = self.add(
            f"PRODUCT_DEFINITION_CONTEXT('part definition',{self.application},'design')"
        )
        definition = self.add(f"PRODUCT_DEFINITION('design','',{formation},{stage})")
        shape = self.add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
        self.add(f"SHAPE_DEFINITION_REPRESENTATION({shape},{shapes[0]})")


def write_step(
    path: Path, parts: Sequence[tuple[str, Sequence[Spline]]], millimetres: float
) -> None:
    """Write named groups of splines, whose unit of length is so many `millimetres`."""
    scaled = [
        (name, [Spline(s.bases, s.control_points * millimetres) for s in splines])
        for name, splines in parts
    ]
    writer = _Writer(
        SAME_PLACE * max(diagonal(np.vstack([s.rows for s in splines])) for _, splines in scaled)
    )
    for name, splines in scaled:
        writer.product(quoted(name), splines)
    header = [
        "ISO-10303-21;",
        "HEADER;",
        "FILE_DESCRIPTION(('B-splines fitted by LSPIA'),'2;1');",
        f"FILE_NAME({quoted(path.name)},'{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}',(''),(''),'LSPIA',"
        "'LSPIA','');",
        "FILE_SCHEMA(('AUTOMOTIVE_DESIGN { 1 0 10303 214 1 1 1 1 }'));",
        "ENDSEC;",
        "DATA;",
    ]
    write_text(path, "\n".join([*header, *writer.lines, "ENDSEC;", "END-ISO-10303-21;\n"]))
