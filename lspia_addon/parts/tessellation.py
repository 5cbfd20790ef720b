"""A part as one welded mesh. Cutting a face into triangles also proves that its loops are sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Floats, Ints, norm, runs, subdivided
from ..errors import FitError
from ..geometry.delaunay import Crossing, constrained_triangles
from ..geometry.mesh import NO_EDGES, Mesh, components
from ..geometry.neighbours import tree_of
from ..geometry.polygon_mesh import FitMesh
from ..steps import Steps, drain
from .analytic import Analytic
from .brep import Conic, Curve, Face, Line, Part, Surface
from .charts import TURN, Outline, angle_step, spread_over

ANGLE = np.radians(10)  # the most that one segment turns
SAG = 1.5e-4  # of the diagonal
REFINEMENTS = 5  # edges that nearly touch may cross as polygons; each try doubles their segments


class BrokenFaces(Exception):
    """The faces whose loops cross or turn the wrong way, each with points near the fault."""

    def __init__(self, places: dict[int, Floats]) -> None:
        super().__init__(places)
        self.places = places


def segment_count(curve: Curve, angle: float, sag: float) -> int:
    if isinstance(curve, Line):
        return 1
    if isinstance(curve, Conic):
        return max(
            int(np.ceil(curve.sweep / angle_step(float(norm(curve.major)), angle, sag) - 1e-6)), 2
        )
    count = 4 * curve.size
    steps = np.diff(curve(np.linspace(0, 1, count + 1)), axis=0)
    bends = norm(np.diff(steps, axis=0))
    most = max(
        np.sqrt(bends.max() / (8 * sag)),
        np.quantile(bends / (norm(steps[1:]) + 1e-30), 0.9) / angle,
    )
    return int(np.clip(np.ceil(most * count), 3, 16 * count))


def _inner_places(outline: Outline, low: Floats, high: Floats, angle: float, sag: float) -> Floats:
    places = outline.chart.inner(low, high, angle, sag)
    places = places[((places >= low) & (places <= high)).all(axis=1)]
    places = places[outline.contains(places)]
    if not len(places) or not len(outline.tails):
        return places
    lengths = norm(outline.steps)
    spacing = (
        np.median(tree_of(places).query(places, 2)[0][:, 1]) if len(places) > 1 else lengths.min()
    )
    counts = np.minimum(4 * lengths / spacing, 400).astype(int) + 1
    nearby = _into(outline, subdivided(outline.tails, outline.steps, counts), low, high)
    return places[tree_of(nearby).query(places)[0] > 0.45 * spacing]


def _into(outline: Outline, places: Floats, low: Floats, high: Floats) -> Floats:
    middle = (low + high) / 2
    return middle + outline.chart.steps(middle, places)


def _left_of(triangles: Ints, segments: Ints, count: int) -> Ints:
    """The triangles that the segments enclose, or none if they also reach a segment's right."""
    mesh = Mesh(np.empty((count, 0)), triangles)
    keys, walls = mesh.tails * count + mesh.heads, segments[:, 0] * count + segments[:, 1]
    open_sides = np.flatnonzero((mesh.twins >= 0) & ~mesh.lies_on(segments))
    rooms = components(len(triangles), open_sides // 3, mesh.twins[open_sides] // 3)
    return triangles[np.isin(rooms, rooms[np.flatnonzero(np.isin(keys, walls)) // 3])]


def _among(places: Floats, kept: Ints, segments: Ints) -> Ints:
    """Triangles over just the `kept` places, which are in order and include the segments' ends."""
    try:
        return kept[constrained_triangles(places[kept], np.searchsorted(kept, segments))]
    except Crossing as crossing:
        raise Crossing(*kept[[n for n in crossing.nodes if n < len(kept)]].tolist()) from None


def _check_border(triangles: Ints, segments: Ints, count: int) -> None:
    sides = (triangles * count + triangles[:, [1, 2, 0]]).ravel()
    unpaired = sides[~np.isin(sides % count * count + sides // count, sides)]
    wrong = np.setxor1d(unpaired, segments[:, 0] * count + segments[:, 1])
    if len(wrong):
        raise Crossing(*np.unique([wrong // count, wrong % count]).tolist())


def face_triangles(
    surface: Surface, points: Floats, loops: Sequence[Ints], angle: float, sag: float
) -> tuple[Floats, Ints]:
    """New points inside a face whose loops index `points`, and triangles of both, in that order.

    Raises `Crossing`, with indices into `points`.
    """
    if isinstance(surface, Analytic) and surface.kind == "sphere" and not loops:
        inner = spread_over(surface, angle, sag)
        hull = Mesh(inner, ConvexHull(inner).simplices)
        agrees = (
            np.einsum("fk,fk->f", hull.area_vectors, surface.measure(inner[hull.faces[:, 0]])[1])
            > 0
        )
        return inner, len(points) + np.where(agrees[:, None], hull.faces, hull.faces[:, ::-1])
    outline, rim = (
        Outline.of(surface, [points[loop] for loop in loops]),
        np.concatenate([[], *loops]).astype(int),
    )
    chart, (low, high) = outline.chart, outline.window()
    known, first, tails = np.unique(rim, return_index=True, return_inverse=True)
    heads = np.searchsorted(known, np.concatenate([[], *(np.roll(loop, -1) for loop in loops)]))
    inner = _inner_places(outline, low, high, angle, sag)
    places = _into(outline, np.vstack([outline.tails[first], inner]), low, high)
    count, segments = len(places), np.column_stack([tails, heads])
    places = places + np.random.default_rng(0).normal(0, 1e-9, places.shape) * (high - low)
    # Where the face goes round, it is cut between copies of itself, and the middle one is kept.
    wraps = (chart.periods > 0) & (high - low > (1 - 1e-9) * chart.periods)
    tiles = np.array(list(product(*[(0, -1, 1) if own else (0,) for own in wraps])))
    jumps = (places[tails] + outline.steps - places[heads]) / np.where(wraps, chart.periods, np.inf)
    tile, target, segment = np.nonzero(
        (tiles[:, None, None] + np.rint(jumps) == tiles[:, None]).all(axis=3)
    )
    links = np.column_stack([tile * count + tails[segment], target * count + heads[segment]])
    tiled = (places + (tiles * chart.periods)[:, None]).reshape(-1, 2)
    # Copies of inner points matter only within a few steps of the middle one.
    margin = 4 * max(angle, 0.04) * chart.periods.max() / TURN
    needed = ((tiled >= low - margin) & (tiled <= high + margin)).all(axis=1)
    kept = np.flatnonzero(needed | (np.arange(len(tiled)) % count < len(known)))
    try:
        triangles = _among(tiled, kept, links)
        if wraps.any():
            middles = tiled[triangles].mean(axis=1)
            central = (((middles >= low) & (middles < high)) | ~wraps).all(axis=1)
            triangles = triangles[central][outline.contains(middles[central])] % count
        else:
            triangles = _left_of(triangles, segments, count)
        _check_border(triangles, segments, count)
    except Crossing as crossing:
        nodes = np.array(crossing.nodes, int) % count
        raise Crossing(*(known[nodes[nodes < len(known)]].tolist() or known.tolist())) from None
    return chart.lifted(inner), np.append(known, len(points) + np.arange(len(inner)))[triangles]


@dataclass(frozen=True, eq=False)
class PartMesh:
    """`owners` gives each triangle's face. `lines` holds the vertices along each edge."""

    part: Part
    mesh: Mesh
    owners: Ints
    lines: list[Ints]

    def loops(self, face: Face) -> list[Floats]:
        return [self.mesh.points[loop] for loop in _loops(face, self.lines)]

    def with_normals(self) -> FitMesh:
        """With exact normals, and a cell of the UV map for each face."""
        corners = self.mesh.points[self.mesh.faces]
        normals, uv = np.empty_like(corners), np.empty((len(corners), 3, 2))
        columns = int(np.ceil(np.sqrt(len(self.part.faces))))
        for index, face in enumerate(self.part.faces):
            own = self.owners == index
            # A little inside each triangle, since a cone's tip has no normal.
            places = (
                0.9999 * corners[own] + 1e-4 * corners[own].mean(axis=1, keepdims=True)
            ).reshape(-1, 3)
            normals[own] = face.surface.measure(places)[1].reshape(-1, 3, 3)
            outline = Outline.of(face.surface, self.loops(face))
            flat = outline.chart.flat(places).reshape(-1, 3, 2)
            first = _into(outline, flat[:, :1], *outline.window())
            flat = first + outline.chart.steps(first, flat)
            flat -= flat.min(axis=(0, 1))
            cell = np.array(divmod(index, columns))
            uv[own] = (cell + 0.05 + 0.9 * flat / (flat.max(axis=(0, 1)) + 1e-300)) / columns
        return FitMesh(self.mesh.points, self.mesh.faces, uv, normals, NO_EDGES)


def _loops(face: Face, lines: Sequence[Ints]) -> list[Ints]:
    return [
        np.concatenate(
            [lines[edge][:-1] if forward else lines[edge][:0:-1] for edge, forward in loop]
        )
        for loop in face.loops
    ]


def _without_shared_chords(model: PartMesh) -> PartMesh:
    """Faces are cut one by one, so a chord across one may also be a chord or an edge of another.

    Each such chord gets a vertex of its own, which leaves two triangles at every edge.
    """
    points, triangles, owners = model.mesh.points, model.mesh.faces, model.owners
    sides, uses = np.unique(model.mesh.tails * len(points) + model.mesh.heads, return_counts=True)
    if uses.max() == 1:
        return model
    for a, b in np.unique(
        np.sort(np.column_stack(np.divmod(sides[uses > 1], len(points)))), axis=0
    ):
        for rank, face in enumerate(np.unique(owners[(triangles == a).any(axis=1)])):
            pair = (owners == face) & (np.isin(triangles, (a, b)).sum(axis=1) == 2)
            if pair.sum() != 2:
                continue
            share = 0.5 - 0.1 / (rank + 1)  # straight chords must not get the same place
            place = points[a] + share * (points[b] - points[a])
            halves = [
                np.where(triangles[pair] == end, len(points), triangles[pair]) for end in (a, b)
            ]
            points = np.vstack([points, model.part.faces[face].surface.feet(place[None])])
            triangles = np.vstack([triangles[~pair], *halves])
            owners = np.append(owners[~pair], [face] * 4)
    order = np.argsort(owners, kind="stable")
    return PartMesh(model.part, Mesh(points, triangles[order]), owners[order], model.lines)


def tessellation_steps(
    part: Part, fineness: float = 1.0, known: dict[bytes, tuple[Floats, Ints]] | None = None
) -> Steps[PartMesh]:
    """Raises `BrokenFaces`. `known` keeps each face's triangles for a part that changes little."""
    angle, sag = min(ANGLE / fineness, 0.8), SAG * part.size / fineness**2
    counts = np.array([segment_count(edge.curve, angle, sag) for edge in part.edges], int)
    bends = np.array([edge.kind != "line" for edge in part.edges], bool)
    known = {} if known is None else known
    for _ in range(REFINEMENTS):
        along = [e.curve(np.arange(1, n) / n) for e, n in zip(part.edges, counts, strict=True)]
        points = np.vstack([part.vertices, *along])
        starts = len(part.vertices) + np.cumsum(counts - 1) - (counts - 1)
        lines = [
            np.concatenate([[edge.first], start + np.arange(count - 1), [edge.last]]).astype(int)
            for edge, start, count in zip(part.edges, starts, counts, strict=True)
        ]
        inner, triangles, broken, total = [], [], {}, len(points)
        for index, face in enumerate(part.faces):
            loops = _loops(face, lines)
            rim = np.concatenate([[], *loops]).astype(int)
            key = points[rim].tobytes() + face.surface.measure(np.eye(3))[0].tobytes()
            if key not in known:
                yield None
                _, first, local = np.unique(rim, return_index=True, return_inverse=True)
                own = np.split(first[local], np.cumsum([len(loop) for loop in loops]))[:-1]
                try:
                    known[key] = face_triangles(face.surface, points[rim], own, angle, sag)
                except Crossing as crossing:
                    broken[index] = rim[list(crossing.nodes)]
                    continue
            new, cut = known[key]
            triangles.append(np.append(rim, total + np.arange(len(new)))[cut])
            inner.append(new)
            total += len(new)
        if not broken:
            owners = runs(np.array([len(own) for own in triangles]))[0]
            mesh = Mesh(np.vstack([points, *inner]), np.vstack(triangles))
            return _without_shared_chords(PartMesh(part, mesh, owners, lines))
        finer = np.zeros(len(counts), bool)
        for index, nodes in broken.items():
            for edge in part.faces[index].edges:
                finer[edge] |= np.isin(lines[edge], nodes).any()
        if not (finer & bends).any():
            break
        counts[finer & bends] *= 2
    raise BrokenFaces({index: points[nodes] for index, nodes in broken.items()})


def tessellate(part: Part, fineness: float = 1.0) -> PartMesh:
    """`fineness` multiplies the number of segments along a curve."""
    # The fit has shown that 1 works. But a turn changes the part's size, and so its chords.
    for tried in dict.fromkeys((fineness, 1.0, 0.85, 1.2, 0.7, 1.5)):
        try:
            return drain(tessellation_steps(part, tried))
        except BrokenFaces as error:
            faces = ", ".join(map(str, error.places))
    raise FitError(f"The edges of the part's faces {faces} cross each other; fit it again.")
