"""A part's faces as STEP entities: exact surfaces, trimmed by shared edges."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats, norm, unit
from ...parts.analytic import Analytic, across, profile
from ...parts.brep import Conic, Curve, Face, Line, Part, Surface, resampled
from ...parts.charts import Outline, encloses_axis
from ...parts.closing import enclosing, volumes
from ...parts.freeform import Freeform
from ...parts.tessellation import PartMesh, tessellate
from ...splines.basis import Basis
from ...splines.nurbs import Nurbs
from ...splines.spline import Spline
from .entities import Entities
from .part_seams import Seamed, seamed
from .syntax import flag, listed, real

TRACE_STEP = 0.1  # radians of an arc for each span: its error is then below a millionth


def _lone_vertex(surface: Surface, loops: list[Floats]) -> Floats | None:
    """The bound of a whole ball or ring, or of a cone at its tip."""
    if not isinstance(surface, Analytic):
        return None
    if not loops:
        arm = surface.axis if surface.kind == "sphere" else across(surface.axis)[0]
        return surface.centre + (surface.radius + surface.second) * arm
    if surface.kind != "cone":
        return None
    # A notch that runs to the tip does not close the face there.
    spans = [profile(surface.shape, loop)[1] for loop in loops]
    clear = [loop for loop, own in zip(loops, spans, strict=True) if own.min() > 1e-3 * own.max()]
    if clear and encloses_axis(surface, clear):
        return surface.tip
    return None


@dataclass(eq=False)
class PartWriter:
    entities: Entities
    part: Part
    written: dict[tuple[str, int], str] = field(default_factory=dict)

    @cached_property
    def model(self) -> PartMesh:
        return tessellate(self.part)

    @cached_property
    def seams(self) -> Seamed:
        return seamed(self.model)

    @cached_property
    def cut(self) -> Part:
        """The part with its seams."""
        return self.seams.part()

    def _direction(self, vector: Floats) -> str:
        return self.entities.add(f"DIRECTION('',{listed(map(real, unit(vector)))})")

    def _placement(self, centre: Floats, axis: Floats, reference: Floats) -> str:
        return self.entities.add(
            f"AXIS2_PLACEMENT_3D('',{self.entities.point(centre)},{self._direction(axis)},"
            f"{self._direction(reference)})"
        )

    def _curve(self, curve: Curve) -> str:
        add = self.entities.add
        if isinstance(curve, Line):
            vector = add(f"VECTOR('',{self._direction(curve.end - curve.start)},1.)")
            return add(f"LINE('',{self.entities.point(curve.start)},{vector})")
        if isinstance(curve, Conic):
            place = self._placement(curve.centre, np.cross(curve.major, curve.minor), curve.major)
            major, minor = real(float(norm(curve.major))), real(float(norm(curve.minor)))
            return add(
                f"CIRCLE('',{place},{major})"
                if curve.is_circle
                else f"ELLIPSE('',{place},{major},{minor})"
            )
        return self.entities.curve(Nurbs.of(curve))

    def _vertex(self, index: int) -> str:
        if ("vertex", index) not in self.written:
            self.written["vertex", index] = self.entities.vertex(self.cut.vertices[index])
        return self.written["vertex", index]

    def _patch(self, face: int, surface: Freeform) -> str:
        if ("patch", face) not in self.written:
            self.written["patch", face] = self.entities.surface(Nurbs.of(surface.spline))
        return self.written["patch", face]

    def _trace(self, curve: Curve, face: int, surface: Freeform) -> str:
        """An edge in a spline face's parameters, where it lies straight above or below the face."""
        if isinstance(curve, Conic):
            basis = Basis(int(curve.sweep / TRACE_STEP) + 5)
            places = resampled(curve, basis).control_points
        elif isinstance(curve, Line):
            basis, places = Basis(2, 1), np.array([curve.start, curve.end])
        else:
            basis, places = curve.bases[0], curve.control_points
        trace = Spline((basis,), surface.plan(places) / surface.extent)
        return self.entities.trace(self._patch(face, surface), trace)

    def _edge(self, index: int) -> str:
        if ("edge", index) not in self.written:
            edge = self.cut.edges[index]
            curve = self._curve(edge.curve)
            traces = [
                self._trace(edge.curve, face, surface)
                for face in self.cut.sides[index].tolist()
                if face >= 0 and isinstance(surface := self.part.faces[face].surface, Freeform)
            ]
            first, last = self._vertex(edge.first), self._vertex(edge.last)
            self.written["edge", index] = self.entities.edge(first, last, curve, traces)
        return self.written["edge", index]

    def _surface(self, face: int) -> str:
        surface = self.part.faces[face].surface
        if isinstance(surface, Freeform):
            return self._patch(face, surface)
        place = self._placement(surface.centre, *self.seams.axes[face])
        radius = real(surface.radius)
        entity = {
            "plane": f"PLANE('',{place})",
            "cylinder": f"CYLINDRICAL_SURFACE('',{place},{radius})",
            "sphere": f"SPHERICAL_SURFACE('',{place},{radius})",
            "cone": f"CONICAL_SURFACE('',{place},{radius},{real(surface.second)})",
            "torus": f"TOROIDAL_SURFACE('',{place},{radius},{real(surface.second)})",
        }[surface.kind]
        return self.entities.add(entity)

    def _outer_loop(self, face: Face, loops: list[Floats]) -> int | None:
        """None where the face goes round its axis, so that no loop encloses the others."""
        chart, areas = Outline.of(face.surface, loops).chart, []
        for loop in loops:
            flat = chart.flat(loop)
            steps = chart.steps(flat, np.roll(flat, -1, axis=0))
            if (np.abs(steps.sum(axis=0)) > chart.periods / 2)[chart.periods > 0].any():
                return None
            areas.append(Outline(chart, flat, steps).area)
        return None if face.kind == "cone" or max(areas) < 0 else int(np.argmax(areas))

    def _face(self, index: int, outward: bool) -> str:
        add, face, is_cut = self.entities.add, self.part.faces[index], index in self.seams.is_cut
        surface, loops, bounds = face.surface, self.model.loops(face), []
        outer = 0 if is_cut or not loops else self._outer_loop(face, loops)
        for number, loop in enumerate(self.cut.faces[index].loops):
            edges = [(self._edge(edge), way) for edge, way in loop]
            bounds.append(self.entities.bound(edges, number == outer, outward))
        if not is_cut and (place := _lone_vertex(surface, loops)) is not None:
            ring = add(f"VERTEX_LOOP('',{self.entities.vertex(place)})")
            bounds.append(add(f"FACE_BOUND('',{ring},.T.)"))
        agrees = (surface.sense > 0) == outward
        return add(f"ADVANCED_FACE('',{listed(bounds)},{self._surface(index)},{flag(agrees)})")

    def _shell(self, kind: str, shell: int, outward: bool = True) -> str:
        faces = [
            self._face(k, outward) for k in np.flatnonzero(self.part.shell_of == shell).tolist()
        ]
        return self.entities.add(f"{kind}_SHELL('',{listed(faces)})")

    def bodies(self, name: str) -> tuple[list[str], list[str]]:
        """The solids, each with its voids, and the open sheets."""
        part, add, pieces = self.part, self.entities.add, self.part.shell_of[self.model.owners]
        sizes, inside = volumes(self.model.mesh, pieces), enclosing(self.model.mesh, pieces) > 0
        is_open = np.zeros(len(sizes), bool)
        is_open[part.shell_of[part.sides[(part.sides < 0).any(axis=1)].max(axis=1)]] = True
        hosts = np.where(inside & ~is_open & (sizes > 0), sizes, np.inf).argmin(axis=1)
        solids = []
        for shell in np.flatnonzero(~is_open & (sizes > 0)).tolist():
            voids = [
                add(f"ORIENTED_CLOSED_SHELL('',*,{self._shell('CLOSED', void, False)},.F.)")
                for void in np.flatnonzero(~is_open & (sizes < 0) & (hosts == shell)).tolist()
            ]
            outer = self._shell("CLOSED", shell)
            solids.append(
                add(f"BREP_WITH_VOIDS({name},{outer},{listed(voids)})")
                if voids
                else add(f"MANIFOLD_SOLID_BREP({name},{outer})")
            )
        sheets = [
            add(f"SHELL_BASED_SURFACE_MODEL({name},({self._shell('OPEN', shell)}))")
            for shell in np.flatnonzero(is_open).tolist()
        ]
        return solids, sheets
