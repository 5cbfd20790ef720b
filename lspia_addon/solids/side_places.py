"""Places on a scan that know where on the cube they belong, from a chart or from an earlier net."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.target import Scatter
from ..geometry.neighbours import nearest, tree_of
from ..steps import Steps
from .cube_map import CubeChart

CHART_PLACES = 20_000  # several on each face of the mesh that was mapped
SIDE_GAP = 0.005  # points lifted by this along their normals tell the two sides of a wall apart


@dataclass(frozen=True, eq=False)
class SidePlaces:
    """`params` are on the cube's surface, each on its one of `sides`.

    `boost` is the extra weight that each has needed for a tolerance.
    """

    points: Floats
    normals: Floats
    params: Floats
    sides: Ints
    boost: Floats

    @classmethod
    def of(cls, chart: CubeChart) -> "SidePlaces":
        mesh = chart.mesh
        faces, barycentrics = mesh.sample(CHART_PLACES)
        points, normals, params = (
            mesh.interpolate(own, faces, barycentrics)
            for own in (mesh.points, mesh.vertex_normals, chart.params)
        )
        return cls(points, normals, params, chart.sides[faces], np.ones(len(faces)))

    def nearest_to(self, scatter: Scatter) -> Steps[tuple[Floats, Ints, Floats]]:
        """The parameters, sides and boosts for other places."""
        tree = tree_of(self.points + SIDE_GAP * self.normals)
        found = yield from nearest(tree, scatter.points + SIDE_GAP * scatter.normals)
        return self.params[found], self.sides[found], self.boost[found]
