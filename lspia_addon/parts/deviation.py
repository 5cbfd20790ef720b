"""True distances from points to a part: to a face where the foot lies inside it, or to an edge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import TINY, Floats, Ints, chunks, dot, norm, runs
from ..curves.polylines import length_of
from ..geometry.neighbours import QUERIES, Tree, nearest, tree_of
from ..steps import Steps
from .charts import Outline
from .regions.segments import groups
from .tessellation import PartMesh, segment_count

EDGE_STEP, EDGE_SAG = 1e-3, 1e-6  # of the diagonal, for the segments that stand for an edge
SAMPLES = 40_000  # on the faces, to find which one a point is near


@dataclass(frozen=True, eq=False)
class Deviation:
    """Each point's nearest face, and its distance, positive outside the material."""

    faces: Ints
    distances: Floats


@dataclass(frozen=True, eq=False)
class PartFinder:
    """Build once, ask often."""

    model: PartMesh

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Ints, Tree]:
        """Short segments along all edges: their starts, their steps and their edges."""
        part, lines = self.model.part, []
        for edge, line in zip(part.edges, self.model.lines, strict=True):
            length = length_of(self.model.mesh.points[line])
            count = max(
                segment_count(edge.curve, 0.1, EDGE_SAG * part.size),
                length / (EDGE_STEP * part.size),
            )
            lines.append(edge.curve(np.linspace(0, 1, int(count) + 1)))
        starts, steps = (
            np.vstack([own[:-1] for own in lines]),
            np.vstack([np.diff(own, axis=0) for own in lines]),
        )
        return (
            starts,
            steps,
            runs(np.array([len(own) - 1 for own in lines]))[0],
            tree_of(starts + steps / 2),
        )

    def _to_edges(self, points: Floats) -> Steps[tuple[Ints, Floats]]:
        """The nearest edge, and the step from it to each point."""
        starts, steps, edges, tree = self._segments
        near = yield from nearest(tree, points, min(3, len(starts)))
        near = near.reshape(len(points), -1)
        arms, along = points[:, None] - starts[near], steps[near]
        arms -= (dot(arms, along) / (dot(along, along) + TINY)).clip(0, 1)[..., None] * along
        rows, best = np.arange(len(points)), norm(arms).argmin(axis=1)
        return edges[near[rows, best]], arms[rows, best]

    def _near(self, points: Floats) -> Steps[Ints]:
        """(n, 2) faces near each point."""
        mesh = self.model.mesh
        triangles, barycentrics = mesh.sample(SAMPLES)
        tree = tree_of(mesh.interpolate(mesh.points, triangles, barycentrics))
        return self.model.owners[triangles[(yield from nearest(tree, points, 2))]]

    def find(self, points: Floats, guesses: Ints | None = None) -> Steps[Deviation]:
        """`guesses` are (n, k) faces that may be the nearest, though too small to be sampled."""
        part = self.model.part
        tried = yield from self._near(points)
        tried = tried if guesses is None else np.hstack([tried, guesses])
        faces, distances = tried[:, 0].copy(), np.full(len(points), np.inf)
        to_edge, normals = distances.copy(), np.zeros_like(points)
        if part.edges:
            edges, arms = yield from self._to_edges(points)
            tried, to_edge = np.hstack([part.sides[edges], tried]), norm(arms)
            faces, distances = part.sides[edges].max(axis=1), to_edge.copy()
        on_edge = np.ones(len(points), bool)
        for index, slots in groups(tried.ravel()).items():
            if index < 0:
                continue
            face, rows = part.faces[index], np.unique(slots // tried.shape[1])
            outline = Outline.of(face.surface, self.model.loops(face))
            for some in chunks(len(rows), QUERIES):
                yield None
                own = rows[some]
                feet = face.surface.feet(points[own])
                normal = face.surface.measure(feet)[1]
                normals[own] += normal
                offsets = points[own] - feet
                heights = np.copysign(norm(offsets), dot(offsets, normal))
                closer = np.flatnonzero(np.abs(heights) < np.abs(distances[own]))
                closer = closer[outline.contains(outline.chart.flat(feet[closer]))]
                own = own[closer]
                faces[own], distances[own], on_edge[own] = index, heights[closer], False
        if part.edges:
            distances[on_edge] = np.copysign(to_edge, dot(arms, normals))[on_edge]
        return Deviation(faces, distances)
