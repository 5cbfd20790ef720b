"""What a fit returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FitError
from ..settings.declarations import FINENESS, METHOD
from ..steps import drain
from .report import Report

if TYPE_CHECKING:
    from ..geometry.cage import Cage
    from ..geometry.polygon_mesh import FitMesh
    from ..parts.brep import Part
    from ..splines.lattice import Lattice
    from ..splines.nurbs import Nurbs
    from ..splines.spline import Spline
    from ..splines.tspline import TSpline


@dataclass(frozen=True, eq=False)
class Data:
    """What a fit was made of. Its report is of the `measured` points, or else of all."""

    points: Floats
    weights: Floats | None = None
    measured: Ints | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """Input point i is nearest to `splines[pieces[i]]`, at `params[i]`.

    A patch network also has its subdivision `cage`, an adaptive fit its `tspline`, and a solid
    that Blender can hold its `lattice`. A machined `part` has faces, which `pieces` then index,
    and `regions` gives each input triangle's face; its `splines` are its free faces, untrimmed.
    One patch with its holes kept has `trims`: a closed curve in its parameters round each hole.
    """

    splines: tuple[Spline, ...]
    report: Report
    # Few callers want every point's parameters, and for a huge scan they cost more than the fit.
    _locate: Callable[[], tuple[Ints, Floats]] = field(repr=False)
    cage: Cage | None = None
    tspline: TSpline | None = None
    lattice: Lattice | None = None
    _detail: Any = field(default=None, repr=False)  # a network's, by which it follows its cage
    _data: Data | None = field(default=None, repr=False)  # an image's fit has none
    _origin: Any = field(default=None, repr=False)  # a followed fit's; see follow/fit.py
    part: Part | None = None
    regions: Ints | None = field(default=None, repr=False)
    trims: tuple[Spline, ...] = ()

    def _require_net(self, remedy: str) -> None:
        if self.part:
            raise FitError(f"A part has trimmed faces, and no net of control points; {remedy}.")

    @property
    def spline(self) -> Spline:
        self._require_net("use fit.part, or fit.splines for its free faces")
        if len(self.splines) != 1:
            raise FitError(f"This fit has {len(self.splines)} pieces; use fit.splines.")
        return self.splines[0]

    @property
    def shapes(self) -> Sequence[Spline | Nurbs]:
        """The splines as meshes and files need them: with the trims."""
        from ..splines.nurbs import Nurbs

        return [Nurbs.of(self.spline, self.trims)] if self.trims else self.splines

    def mesh(self, fineness: float = FINENESS.default) -> FitMesh:
        """The surface, a solid's outside, or the curves, as one welded mesh.

        fineness        a multiple of the automatic number of faces along each direction
        """
        from ..geometry.tessellation import tessellate

        if self.part:
            from ..parts.tessellation import tessellate as tessellate_part

            return tessellate_part(self.part, fineness).with_normals()
        if self.report.kind == "image":
            raise FitError("This is the fit of an image, which has no mesh; use fit.spline.")
        return tessellate(self.shapes, fineness).triangulated()

    def follow(self, points: ArrayLike, *, method: str = METHOD.keyword_default) -> Fit:
        """The same net on the same points, moved. Each point keeps its parameters."""
        from ..follow.fit import follow_steps

        self._require_net("fit the moved points anew")
        return drain(follow_steps(self, points, method))

    def fields(self, values: ArrayLike) -> tuple[Spline, ...]:
        """(n,) or (n, channels) values at the points, as a spline over each of `splines`.

        NaN marks a point that has no value.
        """
        from ..follow.fit import fields_steps

        self._require_net("use fit_surface to carry values")
        return drain(fields_steps(self, values))

    def field(self, values: ArrayLike) -> Spline:
        """The only one of `fields`."""
        if len(self.splines) != 1 and not self.part:
            raise FitError(f"This fit has {len(self.splines)} pieces; use fit.fields(values).")
        return self.fields(values)[0]

    def moved(self, matrix: Floats) -> Fit:
        """The same fit after an affine map, given as a 4x4 matrix. The report stays as it is."""

        def move(shape: Any, name: str, **more: Any) -> Any:
            return replace(
                shape, **{name: getattr(shape, name) @ matrix[:3, :3].T + matrix[:3, 3]}, **more
            )

        lattice = self.lattice
        return replace(
            self,
            splines=tuple(move(spline, "control_points") for spline in self.splines),
            cage=self.cage and move(self.cage, "points"),
            part=self.part and self.part.moved(matrix),
            _detail=self._detail and self._detail.moved(matrix),
            _data=self._data and move(self._data, "points"),
            tspline=self.tspline and move(self.tspline, "control_points"),
            lattice=lattice
            and move(move(lattice, "points"), "origin", edges=lattice.edges @ matrix[:3, :3].T),
        )

    @cached_property
    def _located(self) -> tuple[Ints, Floats]:
        return self._locate()

    @property
    def pieces(self) -> Ints:
        return self._located[0]

    @property
    def params(self) -> Floats:
        return self._located[1]


def on_one_piece(params: Floats) -> tuple[Ints, Floats]:
    return np.zeros(len(params), np.intp), params


def as_given(pieces: Ints, params: Floats) -> tuple[Ints, Floats]:
    return pieces, params
