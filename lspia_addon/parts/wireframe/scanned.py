"""A scan's borders are blunt and ragged. They say which surfaces meet, and only roughly where."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, dot, norm, unit
from ...curves.polylines import length_of
from ...geometry.neighbours import tree_of
from ...steps import Steps
from ..analytic import Analytic
from ..borders import Chain
from ..brep import Surface
from ..meeting import gaps, onto
from .shared import Groups, Wireframe

# In units of a scan's spacing.
OFF_SCAN = 3.0  # a sharp corner lies at most this far outside the blunt one
ALONG_SCAN = 9.0  # where faces meet at a shallow angle, noise moves their border this far
SHORT = 4.0  # a border this short may be the noise's picture of one corner
ONE_CORNER = 0.7  # the scan cannot show that corners so near each other are two


def _without_backsteps(points: Floats, least: float) -> Floats:
    """Without the inner points at which the line stalls or turns back."""
    while len(points) > 2:
        steps = np.diff(points, axis=0)
        bad = (dot(unit(steps[1:]), unit(steps[:-1])) < 0) | (norm(steps[1:]) < least)
        bad[1:] &= ~bad[:-1].copy()
        if not bad.any():
            break
        points = points[np.concatenate([[True], ~bad, [True]])]
    return points


class ScannedWireframe(Wireframe):
    def _is_contact(self, pair: list[Analytic], border: Floats, touching: Floats) -> bool:
        return bool(np.median(norm(touching - border)) < ALONG_SCAN * self.scan.spacing)

    def _is_at_scan(self, points: Floats) -> bool:
        return bool(self.scan.tree.query(points)[0].max() < OFF_SCAN * self.scan.spacing)

    def _placed(self, start: Floats, surfaces: Sequence[Surface]) -> tuple[Floats, bool]:
        found = onto(start, surfaces)
        is_near = norm(found - start)[0] <= ALONG_SCAN * self.scan.spacing
        return found, is_near and self._is_at_scan(found)

    def _keeps_to(self, along: Floats, sides: Sequence[Surface]) -> bool:
        return self._is_at_scan(along) and gaps(along, sides).max() < self.scan.slack

    def _runs_backward(self, chain: Chain, first: Floats, last: Floats) -> bool:
        return len(chain.vertices) < 2 * SHORT and self._is_reversed(chain, first, last)

    def _is_reversed(self, chain: Chain, first: Floats, last: Floats) -> bool:
        """Whether corners at these places would run the chain's edge backward."""
        points = self.scan.mesh.points[chain.vertices]
        if len(self._sides(chain)) == 2:
            # Along a sharp edge the normals' cross product tells the way, given which side bulges.
            middle = (first + last)[None] / 2
            left, right = (self.surfaces[r].measure(middle)[1][0] for r in chain.regions)
            way = unit(points[-1] - points[0])
            if norm(left - right) > 0.3 and abs(way @ unit(np.cross(left, right))) < 0.3:
                return False
        return bool((last - first) @ (points[-1] - points[0]) < 0)

    def _joined(self) -> Steps[tuple[Groups, set[int]]]:
        scan, chains = self.scan, self.borders.chains
        group, gone = yield from super()._joined()
        lengths = [length_of(scan.mesh.points[c.vertices]) for c in chains]
        loops_of: dict[int, list[set[int]]] = {}
        for loop in (loop for own in self.borders.loops.values() for loop in own):
            for index, _ in loop:
                loops_of.setdefault(index, []).append({other for other, _ in loop})
        for index in np.argsort(lengths).tolist():
            if lengths[index] > SHORT * scan.spacing:
                break
            yield None
            chain = chains[index]
            first, last = group[chain.vertices[0]], group[chain.vertices[-1]]
            rests = [[lengths[k] for k in loop - gone - {index}] for loop in loops_of[index]]
            is_needed = any(len(own) < 3 and sum(own) < 2 * SHORT * scan.spacing for own in rests)
            if (
                first == last
                or is_needed
                or not (self._meeting[first[0]] or self._meeting[last[0]])
            ):
                continue
            (start, good_start), (end, good_end) = self._corner(first), self._corner(last)
            is_one = norm(end - start) < ONE_CORNER * scan.spacing or not (good_start and good_end)
            both = tuple(sorted(first + last))
            if (is_one or self._is_reversed(chain, start, end)) and self._corner(both)[1]:
                group |= dict.fromkeys(both, both)
                gone.add(index)
        return group, gone

    def _smoothed(self, chain: Chain, first: Floats, last: Floats) -> Floats:
        """The border without its zigzag, on its surfaces, from corner to corner."""
        scan, surfaces = self.scan, self._through(chain)
        points = scan.mesh.points[chain.vertices]
        for passes in (3, 2):
            for _ in range(passes):
                around = np.roll(points[:-1], 1, axis=0) + points[1:]
                points[1:-1] = (2 * points[1:-1] + around[1:]) / 4
                if chain.is_ring:
                    points[[0, -1]] = (2 * points[0] + around[0]) / 4
            points = onto(points, surfaces)
        if chain.is_ring:
            return points
        corners = np.array([first, last])
        ends = onto(corners, [own for own in surfaces if isinstance(own, Analytic)])
        ends = np.where(norm(ends - corners)[:, None] < scan.gap, ends, corners)
        # The blunt border may run on past a corner.
        reach = min(len(points), int(2 * ALONG_SCAN))
        if np.array_equal(first, last):
            reach = min(reach, len(points) // 2)
        start, stop = (
            norm(points[:reach] - first).argmin(),
            norm(points[::-1][:reach] - last).argmin(),
        )
        inner = points[start + 1 : len(points) - 1 - stop]
        inner = inner[np.minimum(norm(inner - first), norm(inner - last)) > 0.8 * scan.spacing]
        return np.vstack([ends[:1], inner, ends[1:]])

    def _along(self, chain: Chain, first: Floats, last: Floats) -> Floats | None:
        points, closed = self._smoothed(chain, first, last), np.array_equal(first, last)
        if closed:
            points[-1] = points[0]
        if not self._meets(chain, points, closed):
            return None
        points = _without_backsteps(points, 0.3 * self.scan.spacing)
        apart = tree_of(self.scan.mesh.points[chain.vertices]).query(points)[0]
        strays = len(points) > 2 and np.median(apart) > ALONG_SCAN * self.scan.spacing
        return None if strays else points
