"""One fit from start to end, as the operators and the command line ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, spread
from ..curves.fit import curve_steps
from ..curves.sections import section_steps
from ..errors import FitError
from ..fitting import inputs
from ..fitting.deviation import deviation_steps
from ..fitting.local_fit import LocalFit
from ..fitting.measure import measured_indices
from ..fitting.result import Fit
from ..geometry.clean import clean
from ..geometry.closest import Finder
from ..geometry.frame import Frame
from ..limits import MAX_LATTICE_POINTS
from ..memory import Memory, with_memory
from ..parts.fit import part_steps
from ..parts.view import PartView, view_steps
from ..solids.binding import Binding, bind
from ..solids.fit import solid_steps
from ..solids.pose import lattice_counts
from ..solids.sides import boundary
from ..solids.tetrahedra import holds_tets, tet_faces, tets_of
from ..splines.basis import Basis
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..steps import Progress, Steps, between
from ..surfaces.fit import surface_steps

EARLY_SAMPLE = 5000  # points measured after Enter, when the user does not want to wait


@dataclass(frozen=True, eq=False)
class FitWithBinding:
    """A fit, with what a scene needs of it beside: a solid's `binding`, or a part's `view`.

    `memory` is for the request of a refit.
    """

    fit: Fit
    binding: Binding | None = None
    view: PartView | None = None
    memory: Memory | None = None


def _lattice_for(solid: Spline) -> Lattice:
    """For a solid on its way. That of a posing lattice is its blend, and has its points."""
    if solid.bases[0].ends == "repeated":
        return replace(Lattice.like(solid), points=solid.control_points)
    bases = [Basis(min(own.count, MAX_LATTICE_POINTS), own.degree) for own in solid.bases]
    return Lattice.like(solid.in_bases(bases))


@dataclass(frozen=True, eq=False)
class Request:
    """`kind` is curve, sections, surface, solid or part, and `options` go to its pipeline.

    `bound` are points to bind to a solid's lattice. `rest_box` is the origin and the edges of
    a box in which that lattice must rest. A part that is `for_scene` gets its mesh. With a
    `memory`, even an empty one, the fit remembers its stages.
    """

    kind: str
    points: Floats
    faces: Ints | None = None
    edges: Ints | None = None
    tets: Ints | None = None
    options: dict[str, Any] = field(default_factory=dict)
    bound: Floats | None = None
    rest_box: tuple[Floats, Floats] | None = None
    for_scene: bool = False
    memory: Memory | None = None

    @property
    def _is_posing(self) -> bool:
        return bool(self.options.get("pose"))

    def _boundary_faces(self) -> Ints | None:
        """The faces; of a volume, those on its boundary."""
        tets = self.tets
        if (
            tets is None
            and self.faces is not None
            and holds_tets(inputs.as_points(self.points, 3), self.faces)
        ):
            tets = tets_of(self.points, self.faces)
        if tets is None or not len(tets):
            return self.faces
        faces, outer = tet_faces(self.points, tets)
        return faces[outer]

    def _border(self) -> Ints | None:
        """The edges for a curve: the loose ones, or else the border of the faces."""
        if self.edges is not None or (faces := self._boundary_faces()) is None:
            return self.edges
        cleaned = clean(inputs.as_points(self.points, 2), faces)
        border = cleaned.mesh.twins < 0
        if not border.any():
            raise FitError(
                "The mesh is closed, so it has no border for a curve; select edges, or take "
                "cross-sections."
            )
        return cleaned.source[np.column_stack([cleaned.mesh.tails, cleaned.mesh.heads])[border]]

    def _fit(self) -> Steps[Fit]:
        if self.kind == "curve":
            return curve_steps(self.points, self._border(), **self.options)
        if self.kind == "sections":
            return section_steps(self.points, self._boundary_faces(), **self.options)
        if self.kind == "surface":
            faces = self._boundary_faces()
            return surface_steps(self.points, faces, edges=self.edges, **self.options)
        if self.kind == "part":
            return part_steps(self.points, self._boundary_faces(), **self.options)
        return solid_steps(self.points, self.tets, faces=self.faces, **self.options)

    def _in_rest_box(self, fit: Fit) -> Steps[Fit]:
        if self.rest_box is None or fit.lattice is None:
            return fit
        place = fit.lattice.with_rest_box if self._is_posing else fit.lattice.resting_in
        lattice, faces = place(*self.rest_box), self._boundary_faces()
        used = np.arange(len(self.points)) if faces is None else np.unique(faces)
        points = self.points[used[measured_indices(len(used))]]
        distances = np.abs((yield from deviation_steps(boundary(lattice.as_spline()), points)))
        rms, most = float(np.sqrt(np.mean(distances**2))), float(distances.max())
        return replace(
            fit, lattice=lattice, report=replace(fit.report, lattice_rms=rms, lattice_max=most)
        )

    def _with_binding(self, fit: Fit) -> Steps[FitWithBinding]:
        if fit.part and self.for_scene:
            return FitWithBinding(fit, view=(yield from view_steps(fit.part)))
        fit = yield from self._in_rest_box(fit)
        if self.bound is None or fit.lattice is None:
            return FitWithBinding(fit)
        yield Progress("Binding the scan", 0.0)
        turning = np.inf
        if len(self.bound) > len(self.points):  # a selection: no more than its own detail
            turning = 0 if self._is_posing else fit.report.lattice_max or fit.report.max
        binding = yield from bind(fit.lattice, self.bound, self._is_posing, turning)
        return FitWithBinding(fit, binding)

    def _whole(self) -> Steps[FitWithBinding]:
        fit = yield from between(0, 0.97, self._fit())
        return (yield from between(0.97, 1, self._with_binding(fit)))

    def steps(self) -> Steps[FitWithBinding]:
        yield Progress("Starting", 0.0)
        if self.memory is None:
            return (yield from self._whole())
        result, memory = yield from with_memory(self.memory, self._whole())
        return replace(result, memory=memory)

    def kept_steps(self, splines: Sequence[Spline]) -> Steps[FitWithBinding]:
        """The result of a fit that the user stopped at these splines."""
        yield Progress("Keeping the current state", 0.97)
        cells = next((cells for cells in (self.faces, self.edges) if cells is not None), None)
        used = (
            np.arange(len(self.points))
            if cells is None
            else np.flatnonzero(np.bincount(cells.ravel()))
        )
        some, frame, lattice = (
            used[spread(len(used), EARLY_SAMPLE)],
            Frame.around(self.points[used]),
            None,
        )
        local = outside = [
            Spline(spline.bases, frame.local(spline.control_points)) for spline in splines
        ]
        if self.kind == "solid":
            lattice = _lattice_for(local[0])
            outside = boundary(lattice.as_spline())
        if lattice and self._is_posing:
            local = [lattice.as_spline()]
        feet = yield from Finder(outside).find(frame.local(self.points[some]))
        local_fit = LocalFit(tuple(local), feet.distances, lattice=lattice).warned(
            "The fit was stopped before it was finished."
        )
        kind = "curve" if self.kind == "sections" else self.kind
        fit = local_fit.as_fit(
            frame,
            self.points,
            self.options.get("tolerance"),
            kind=kind,
            layout="unfinished",
            sampled=len(some) < len(used),
            **(lattice_counts(lattice) if lattice and self._is_posing else {}),
        )
        return (yield from between(0.97, 1, self._with_binding(fit)))
