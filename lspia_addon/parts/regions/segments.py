"""A mesh's triangles, shared out among surfaces."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.mesh import Mesh, components
from ..analytic import Analytic
from ..brep import Surface

FREE = -1  # the label of triangles that no analytic surface explains


def groups(labels: Ints) -> dict[int, Ints]:
    """The sorted indices that have each label."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def connected(mesh: Mesh, labels: Ints) -> Ints:
    """A number from 0 up for each triangle, shared by neighbours with one label."""
    own = np.flatnonzero(mesh.twins >= 0)
    first, second = own // 3, mesh.twins[own] // 3
    same = labels[first] == labels[second]
    return components(len(labels), first[same], second[same])


def neighbouring(first: Ints, second: Ints) -> list[tuple[int, int]]:
    """The pairs of different labels at the ends of links, those with the most links first."""
    pairs = np.column_stack([first, second])[(first >= 0) & (first < second)]
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    return [(a, b) for a, b in pairs[np.argsort(-counts, kind="stable")].tolist()]


@dataclass(eq=False)
class Segments:
    """`labels` holds an index into `surfaces`, or FREE, for each triangle or each vertex.

    The first `given` surfaces are the user's, and keep their triangles.
    """

    labels: Ints
    surfaces: list[Surface] = field(default_factory=list)
    given: int = 0

    def copy(self) -> "Segments":
        return Segments(self.labels.copy(), list(self.surfaces), self.given)

    def claim(self, members: Ints, surface: Surface) -> int:
        self.labels[members] = len(self.surfaces)
        self.surfaces.append(surface)
        return len(self.surfaces) - 1

    def members(self, label: int) -> Ints:
        return np.flatnonzero(self.labels == label)

    def analytic(self) -> dict[int, Analytic]:
        """The analytic surfaces that are in use, by label."""
        used = {
            label: self.surfaces[label]
            for label in np.unique(self.labels[self.labels >= 0]).tolist()
        }
        return {label: own for label, own in used.items() if isinstance(own, Analytic)}

    def offsets(self, mesh: Mesh, triangles: Ints, labels: Ints) -> Floats:
        """(n, 3): how far each triangle's corners lie from the analytic surface with that label.

        They are zero where the label has none.
        """
        found = np.zeros((len(triangles), 3))
        for label, rows in groups(labels).items():
            if label >= 0 and isinstance(surface := self.surfaces[label], Analytic):
                corners = mesh.points[mesh.faces[triangles[rows]].ravel()]
                found[rows] = np.abs(surface.measure(corners)[0]).reshape(-1, 3)
        return found

    def regions(self) -> dict[int, Ints]:
        return {label: own for label, own in groups(self.labels).items() if label >= 0}
