"""A part's boundary representation: faces on exact surfaces, which share edges and vertices."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.interpolate import make_interp_spline

from ..arrays import Floats, Ints, diagonal, norm
from ..errors import FitError
from ..geometry.mesh import components
from ..splines.basis import Basis
from ..splines.spline import Spline
from .analytic import Analytic
from .freeform import Freeform

Surface: TypeAlias = Analytic | Freeform
Loop: TypeAlias = tuple[tuple[int, bool], ...]  # edges, and whether each is walked forward
UNEVEN = 1e-5  # a matrix whose scales differ by more than this share would turn circles to ellipses


@dataclass(frozen=True, eq=False)
class Line:
    start: Floats
    end: Floats

    def __call__(self, params: Floats) -> Floats:
        return self.start + params[:, None] * (self.end - self.start)


@dataclass(frozen=True, eq=False)
class Conic:
    """centre + major cos t + minor sin t, for t from `first` to `first + sweep`."""

    centre: Floats
    major: Floats
    minor: Floats
    first: float
    sweep: float

    @property
    def is_circle(self) -> bool:
        return bool(norm(self.major) - norm(self.minor) < 1e-9 * norm(self.major))

    def __call__(self, params: Floats) -> Floats:
        angles = self.first + self.sweep * params[:, None]
        return self.centre + np.cos(angles) * self.major + np.sin(angles) * self.minor


Curve: TypeAlias = Line | Conic | Spline  # each takes parameters from 0 to 1


def resampled(curve: Curve, basis: Basis, start: float = 0, end: float = 1) -> Spline:
    """The spline through the curve's points between two parameters."""
    points = curve(start + (end - start) * basis.greville)
    return Spline((basis,), make_interp_spline(basis.greville, points, t=basis.knots).c)


def stretch(curve: Curve, start: float, end: float) -> Curve:
    """The curve between two parameters. A spline's knots stay even, so it gets twice as many."""
    if isinstance(curve, Line):
        return Line(*curve(np.array([start, end])))
    if isinstance(curve, Conic):
        first = curve.first + start * curve.sweep
        return replace(curve, first=first, sweep=(end - start) * curve.sweep)
    return resampled(curve, Basis(int(2 * (end - start) * curve.size) + 5), start, end)


def _moved_curve(curve: Curve, linear: Floats, shift: Floats) -> Curve:
    if isinstance(curve, Line):
        return Line(linear @ curve.start + shift, linear @ curve.end + shift)
    if isinstance(curve, Conic):
        centre, major, minor = (linear @ v for v in (curve.centre, curve.major, curve.minor))
        return replace(curve, centre=centre + shift, major=major, minor=minor)
    return Spline(curve.bases, curve.control_points @ linear.T + shift)


@dataclass(frozen=True, eq=False)
class Edge:
    curve: Curve
    first: int
    last: int

    @property
    def kind(self) -> str:
        if isinstance(self.curve, Conic):
            return "circle" if self.curve.is_circle else "ellipse"
        return "line" if isinstance(self.curve, Line) else "spline"


@dataclass(frozen=True, eq=False)
class Face:
    """Seen from outside, the face lies to the left of its loops. A whole ball has none."""

    surface: Surface
    loops: tuple[Loop, ...]

    @property
    def kind(self) -> str:
        return self.surface.kind

    @property
    def edges(self) -> list[int]:
        return [edge for loop in self.loops for edge, _ in loop]


@dataclass(frozen=True, eq=False)
class Part:
    """Faces on planes, cylinders, cones, spheres, tori and B-splines, with shared edges."""

    vertices: Floats
    edges: tuple[Edge, ...]
    faces: tuple[Face, ...]

    @property
    def kinds(self) -> dict[str, int]:
        """The number of faces of each kind, most first."""
        return dict(Counter(face.kind for face in self.faces).most_common())

    @cached_property
    def sides(self) -> Ints:
        """(e, 2): the faces left and right of each edge; -1 at an open border."""
        sides = np.full((len(self.edges), 2), -1)
        for index, face in enumerate(self.faces):
            for loop in face.loops:
                for edge, forward in loop:
                    sides[edge, 0 if forward else 1] = index
        return sides

    def rim(self, face: Face) -> list[tuple[Curve, bool]]:
        """The curves round a face, and whether its loops walk each forward."""
        return [(self.edges[edge].curve, way) for loop in face.loops for edge, way in loop]

    @property
    def is_closed(self) -> bool:
        return bool((self.sides >= 0).all())

    @cached_property
    def shell_of(self) -> Ints:
        """A number for each face, shared by the faces that edges join."""
        inner = self.sides[(self.sides >= 0).all(axis=1)]
        return components(len(self.faces), inner[:, 0], inner[:, 1])

    @cached_property
    def size(self) -> float:
        """About the diagonal."""
        places = [edge.curve(np.linspace(0, 1, 5)) for edge in self.edges]
        for face in self.faces:
            if isinstance(surface := face.surface, Analytic) and not face.loops:
                places.append(surface.centre + np.outer([-1, 1], [surface.radius] * 3))
        return diagonal(np.vstack(places))

    def moved(self, matrix: Floats) -> "Part":
        """After a 4x4 matrix that turns, mirrors, shifts or scales evenly."""
        left, scales, right = np.linalg.svd(matrix[:3, :3])
        if not scales[2] > (1 - UNEVEN) * scales[0]:
            raise FitError(
                "The part is scaled unevenly, so its holes would not be round; give it the same "
                "scale on all axes, or fit it again."
            )
        turn, scale, shift = left @ right, float(scales.mean()), matrix[:3, 3]

        def walked(loop: Loop) -> Loop:
            mirrored = tuple((edge, not forward) for edge, forward in reversed(loop))
            return mirrored if np.linalg.det(turn) < 0 else loop

        return Part(
            scale * self.vertices @ turn.T + shift,
            tuple(replace(e, curve=_moved_curve(e.curve, scale * turn, shift)) for e in self.edges),
            tuple(
                Face(face.surface.moved(turn, scale, shift), tuple(map(walked, face.loops)))
                for face in self.faces
            ),
        )
