"""The entities of a STEP file: geometry, topology and products. Each gives its reference."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import Floats
from ...geometry.seams import Seams, find_seams
from ...geometry.shells import Shell, find_shells, find_solids
from ...splines.basis import Basis
from ...splines.nurbs import Direction, Nurbs
from ...splines.spline import Spline
from .rims import rim_curve
from .syntax import flag, listed, real


def _knots(direction: Direction) -> tuple[str, str]:
    """The multiplicities and the distinct knots."""
    knots, counts = np.unique(direction.unit_knots, return_counts=True)
    return listed(counts), listed(map(real, knots))


class Entities:
    def __init__(self, accuracy: float) -> None:
        self.accuracy = accuracy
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
            f"UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({real(accuracy)}),{length},"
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
        return self.add(f"CARTESIAN_POINT('',{listed(map(real, point))})")

    def curve(self, curve: Nurbs) -> str:
        is_closed, curve = curve.directions[0].closed, curve.clamped()
        (direction,), points = curve.directions, listed(map(self.point, curve.points))
        shape = f"{direction.degree},{points},.UNSPECIFIED.,{flag(is_closed)},.F."
        knots = f"{','.join(_knots(direction))},.UNSPECIFIED."
        if not curve.is_rational:
            return self.add(f"B_SPLINE_CURVE_WITH_KNOTS('',{shape},{knots})")
        # An entity of several types lists them in alphabetical order.
        return self.add(
            f"(BOUNDED_CURVE()B_SPLINE_CURVE({shape})B_SPLINE_CURVE_WITH_KNOTS({knots})CURVE()"
            "GEOMETRIC_REPRESENTATION_ITEM()"
            f"RATIONAL_B_SPLINE_CURVE({listed(map(real, curve.weights))})REPRESENTATION_ITEM(''))"
        )

    def surface(self, patch: Nurbs) -> str:
        """For a clamped patch."""
        u, v = patch.directions
        points = listed(listed(map(self.point, row)) for row in patch.points)
        (u_counts, u_knots), (v_counts, v_knots) = _knots(u), _knots(v)
        shape = f"{u.degree},{v.degree},{points},.UNSPECIFIED.,.F.,.F.,.F."
        knots = f"{u_counts},{v_counts},{u_knots},{v_knots},.UNSPECIFIED."
        if not patch.is_rational:
            return self.add(f"B_SPLINE_SURFACE_WITH_KNOTS('',{shape},{knots})")
        weights = listed(listed(map(real, row)) for row in patch.weights)
        return self.add(
            f"(BOUNDED_SURFACE()B_SPLINE_SURFACE({shape})B_SPLINE_SURFACE_WITH_KNOTS({knots})"
            f"GEOMETRIC_REPRESENTATION_ITEM()RATIONAL_B_SPLINE_SURFACE({weights})"
            "REPRESENTATION_ITEM('')SURFACE())"
        )

    def trace(self, surface: str, params: Spline) -> str:
        """An edge in a surface's parameters: it spares the reader a projection that can fail."""
        line = self.curve(Nurbs.of(params))
        drawing = self.add(f"DEFINITIONAL_REPRESENTATION('',({line}),{self.plane})")
        return self.add(f"PCURVE('',{surface},{drawing})")

    def vertex(self, point: Floats) -> str:
        return self.add(f"VERTEX_POINT('',{self.point(point)})")

    def edge(self, first: str, last: str, curve: str, traces: Sequence[str]) -> str:
        if traces:
            curve = self.add(f"SURFACE_CURVE('',{curve},{listed(traces)},.CURVE_3D.)")
        return self.add(f"EDGE_CURVE('',{first},{last},{curve},.T.)")

    def bound(self, edges: Iterable[tuple[str, bool]], is_outer: bool, agrees: bool) -> str:
        """A face's loop, which runs forward along each of the edges or not."""
        used = [self.add(f"ORIENTED_EDGE('',*,*,{edge},{flag(way)})") for edge, way in edges]
        loop = self.add(f"EDGE_LOOP('',{listed(used)})")
        return self.add(f"FACE{'_OUTER' * is_outer}_BOUND('',{loop},{flag(agrees)})")

    def rim(self, patch: Nurbs, surface: str, trim: Spline) -> str:
        """The one edge round a hole."""
        curve = rim_curve(patch, trim, self.accuracy / 2)
        vertex = self.vertex(curve.grid([np.zeros(1)])[0])
        return self.edge(vertex, vertex, self.curve(curve), [self.trace(surface, trim)])

    def shell(self, seams: Seams, shell: Shell) -> str:
        """A shell, with each edge and vertex written once."""
        surfaces = {member: self.surface(seams.patches[member]) for member in shell.faces}
        traces: dict[int, list[str]] = {}
        for member, surface in surfaces.items():
            for use in seams.loops[member]:
                line = Spline((Basis(2, 1),), use.params)
                traces.setdefault(use.edge, []).append(self.trace(surface, line))
        vertices: dict[int, str] = {}
        edges: dict[int, str] = {}
        for edge, on_surfaces in traces.items():
            curve, (first, last) = seams.edges[edge], seams.ends[edge]
            for vertex, point in ((first, curve.rows[0]), (last, curve.rows[-1])):
                if vertex not in vertices:
                    vertices[vertex] = self.vertex(point)
            edges[edge] = self.edge(vertices[first], vertices[last], self.curve(curve), on_surfaces)
        faces = []
        for member, surface in surfaces.items():
            patch, agrees = seams.patches[member], shell.faces[member]
            outline = [(edges[use.edge], use.forward) for use in seams.loops[member]]
            bounds = [self.bound(outline, True, agrees)] + [
                self.bound([(self.rim(patch, surface, trim), True)], False, agrees)
                for trim in patch.trims
            ]
            faces.append(self.add(f"ADVANCED_FACE('',{listed(bounds)},{surface},{flag(agrees)})"))
        return self.add(f"{'CLOSED' if shell.is_closed else 'OPEN'}_SHELL('',{listed(faces)})")

    def solid(self, name: str, seams: Seams, outer: Shell, voids: Sequence[Shell]) -> str:
        boundary = self.shell(seams, outer)
        if not voids:
            return self.add(f"MANIFOLD_SOLID_BREP({name},{boundary})")
        turned = [
            self.add(f"ORIENTED_CLOSED_SHELL('',*,{self.shell(seams, v)},.F.)") for v in voids
        ]
        return self.add(f"BREP_WITH_VOIDS({name},{boundary},{listed(turned)})")

    def pieces(self, name: str, pieces: Sequence[Nurbs]) -> None:
        """One product: solids where its patches close, shells where they do not, and curves."""
        solids, sheets, wires = [], [], [self.curve(p) for p in pieces if len(p.directions) == 1]
        if patches := [piece for piece in pieces if len(piece.directions) == 2]:
            seams = find_seams(patches)
            shells = find_shells(seams)
            solids = [self.solid(name, seams, *solid) for solid in find_solids(shells)]
            sheets = [
                self.add(f"SHELL_BASED_SURFACE_MODEL({name},({self.shell(seams, shell)}))")
                for shell in shells
                if not shell.is_closed
            ]
        wires = [self.add(f"GEOMETRIC_CURVE_SET({name},{listed(wires)})")] if wires else []
        self.product(name, solids, sheets, wires)

    def product(
        self, name: str, solids: Sequence[str], sheets: Sequence[str], wires: Sequence[str] = ()
    ) -> None:
        kinds = {
            "ADVANCED_BREP": solids,
            "MANIFOLD_SURFACE": sheets,
            "GEOMETRICALLY_BOUNDED_WIREFRAME": wires,
        }
        shapes = [
            self.add(f"{kind}_SHAPE_REPRESENTATION({name},{listed(items)},{self.context})")
            for kind, items in kinds.items()
            if items
        ]
        for other in shapes[1:]:
            self.add(f"SHAPE_REPRESENTATION_RELATIONSHIP('','',{shapes[0]},{other})")
        context = self.add(f"PRODUCT_CONTEXT('',{self.application},'mechanical')")
        product = self.add(f"PRODUCT({name},{name},'',({context}))")
        self.add(f"PRODUCT_RELATED_PRODUCT_CATEGORY('part',$,({product}))")
        formation = self.add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        stage = self.add(
            f"PRODUCT_DEFINITION_CONTEXT('part definition',{self.application},'design')"
        )
        definition = self.add(f"PRODUCT_DEFINITION('design','',{formation},{stage})")
        shape = self.add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
        self.add(f"SHAPE_DEFINITION_REPRESENTATION({shape},{shapes[0]})")
