"""An export's borders are its edges already, but for rounding and a CAD kernel's own slack."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, norm
from ..analytic import Analytic
from ..borders import Chain
from ..brep import Surface
from ..contacts import is_tangent
from ..meeting import gaps, onto
from .shared import Wireframe


class ExportedWireframe(Wireframe):
    def _is_contact(self, pair: list[Analytic], border: Floats, touching: Floats) -> bool:
        is_near = norm(touching - border).max() < self.scan.gap / 10
        return bool(is_near) and is_tangent(pair[0], pair[1], border)

    def _placed(self, start: Floats, surfaces: Sequence[Surface]) -> tuple[Floats, bool]:
        """On the analytic surfaces, unless that would move a vertex far."""
        found = onto(start, [surface for surface in surfaces if isinstance(surface, Analytic)])
        is_near = norm(found - start) < self.scan.gap + 4 * gaps(start, surfaces)
        return np.where(is_near[:, None], found, start), True

    def _along(self, chain: Chain, first: Floats, last: Floats) -> Floats:
        found = self._placed(self.scan.mesh.points[chain.vertices], self._through(chain))[0]
        found[0], found[-1] = first, last
        return found

    def _keeps_to(self, along: Floats, sides: Sequence[Surface]) -> bool:
        """The vertices are few, so a curve may stray farther between them."""
        return bool(gaps(along, sides).max() < 2 * self.scan.gap)
