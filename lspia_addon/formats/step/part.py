"""A part's faces as STEP entities: exact surfaces, trimmed by shared edges."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from ...arrays import Floats, norm, unit
from ...parts.analytic import Analytic, across, profile
from ...parts.brep import Conic, Curve, Face, Line, Part
from ...parts.charts import Outline, away_from, encloses_axis
from ...parts.closing import enclosing, volumes
from ...parts.freeform import Freeform
from ...parts.tessellation import PartMesh, tessellate
from ...splines.basis import Basis
from ...splines.nurbs import Nurbs
from ...splines.spline import Spline
from .entities import Entities
from .syntax import flag, listed, real

TRACE_STEP = 0.1  # radians of an arc for each span: its error is then below a millionth


def _seam_direction(surface: Analytic, axis: Floats, loops: list[Floats]) -> Floats:
    """Where the angle round the axis starts: beside the face, or else at a vertex of it."""
    first, second = across(axis)
    if not loops:
        return first
    arms = np.vstack(loops) - surface.centre
    angles = np.arctan2(arms @ second, arms @ first)[norm(np.cross(arms, axis)) > 1e-4 * norm(arms)]
    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    angle = ordered[gaps.argmax()] + gaps.max() / 2 if gaps.max() > 0.4 else angles[0]
    return np.cos(angle) * first + np.sin(angle) * second


def _lone_vertex(surface: Analytic, loops: list[Floats]) -> Floats | None:
    """The bound of a whole ball or ring, or of a cone at its tip."""
    if not loops:
        arm = surface.axis if surface.kind == "sphere" else across(surface.axis)[0]
        return surface.centre + (surface.radius + surface.second) * arm
    if surface.kind != "cone":
        return None
    # A notch that runs to the tip does not close the face there.
    spans = [profile(surface.shape, loop)[1] for loop in loops]
    clear = [loop for loop, own in zip(loops, spans, strict=True) if own.min() > 1e-3 * own.max()]
    if clear and encloses_axis(surface, clear):
        return surface.centre - surface.radius / np.tan(surface.second) * surface.axis
    return None


@dataclass(eq=False)
class PartWriter:
    entities: Entities
    part: Part
    written: dict[tuple[str, int], str] = field(default_factory=dict)

    @cached_property
    def model(self) -> PartMesh:
        return tessellate(self.part)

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
            self.written["vertex", index] = self.entities.vertex(self.part.vertices[index])
        return self.written["vertex", index]

    def _patch(self, face: int, surface: Freeform) -> str:
        if ("patch", face) not in self.written:
            self.written["patch", face] = self.entities.surface(Nurbs.of(surface.spline))
        return self.written["patch", face]

    def _trace(self, curve: Curve, face: int, surface: Freeform) -> str:
        """An edge in a spline face's parameters, where it lies straight above or below the face."""
        if isinstance(curve, Conic):
            basis = Basis(int(curve.sweep / TRACE_STEP) + 5)
            places = make_interp_spline(basis.greville, curve(basis.greville), t=basis.knots).c
        elif isinstance(curve, Line):
            basis, places = Basis(2, 1), np.array([curve.start, curve.end])
        else:
            basis, places = curve.bases[0], curve.control_points
        trace = Spline((basis,), surface.plan(places) / surface.extent)
        return self.entities.trace(self._patch(face, surface), trace)

    def _edge(self, index: int) -> str:
        if ("edge", index) not in self.written:
            edge = self.part.edges[index]
            curve = self._curve(edge.curve)
            traces = [
                self._trace(edge.curve, face, surface)
                for face in self.part.sides[index].tolist()
                if face >= 0 and isinstance(surface := self.part.faces[face].surface, Freeform)
            ]
            first, last = self._vertex(edge.first), self._vertex(edge.last)
            self.written["edge", index] = self.entities.edge(first, last, curve, traces)
        return self.written["edge", index]

    def _surface(self, face: Face, loops: list[Floats]) -> str:
        surface = face.surface
        if isinstance(surface, Freeform):
            return self._patch(self.part.faces.index(face), surface)
        axis = surface.axis
        if surface.kind == "sphere":
            # Readers cope best where the poles lie outside the face, or else one well inside it.
            axis = away_from(surface, loops)
            if loops and (unit(np.vstack(loops) - surface.centre) @ axis).max() < -0.05:
                axis = across(axis)[0]
        seam = across(axis)[0] if surface.kind == "plane" else _seam_direction(surface, axis, loops)
        place, radius = self._placement(surface.centre, axis, seam), real(surface.radius)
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
            areas.append(np.cumsum(steps[:, 0]) @ steps[:, 1] - steps.prod(axis=1).sum() / 2)
        is_round = face.kind == "cone" or (face.kind == "sphere" and len(loops) > 1)
        return None if is_round or max(areas) < 0 else int(np.argmax(areas))

    def _face(self, face: Face, outward: bool) -> str:
        add, loops = self.entities.add, self.model.loops(face)
        surface, bounds = face.surface, []
        outer = self._outer_loop(face, loops) if loops else None
        for index, loop in enumerate(face.loops):
            edges = [(self._edge(edge), way) for edge, way in loop]
            bounds.append(self.entities.bound(edges, index == outer, outward))
        if isinstance(surface, Analytic) and (place := _lone_vertex(surface, loops)) is not None:
            ring = add(f"VERTEX_LOOP('',{self.entities.vertex(place)})")
            bounds.append(add(f"FACE_BOUND('',{ring},.T.)"))
        agrees = (surface.sense > 0) == outward
        return add(
            f"ADVANCED_FACE('',{listed(bounds)},{self._surface(face, loops)},{flag(agrees)})"
        )

    def _shell(self, kind: str, shell: int, outward: bool = True) -> str:
        faces = [self.part.faces[index] for index in np.flatnonzero(self.part.shell_of == shell)]
        return self.entities.add(
            f"{kind}_SHELL('',{listed(self._face(f, outward) for f in faces)})"
        )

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
