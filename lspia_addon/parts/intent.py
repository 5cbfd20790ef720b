"""The designer's intent: what is parallel, square, coaxial, coplanar, tangent or equal within the
noise becomes exactly so.

Directions are settled first. With those fixed, the other relations are nearly linear in the centres
and sizes. Each is tested against what the data and the relations before it still leave open.
"""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..arrays import Floats, Ints, dot, norm, spread
from ..steps import Progress, Steps
from .analytic import AXIS, CENTRE, RADIUS, SECOND, Analytic, across, jacobian
from .contacts import contact, is_tangent
from .directions import common_directions
from .regions.segments import Segments, groups
from .regression import refitted
from .scan import Scan

MOST_FACES = 400  # the largest; the cost grows with the square
MOST_POINTS = 600
TRUSTED_POINTS = 200  # more than so many add little: their errors are not independent
GATE = 4.0  # deviations

# Rows of a linear relation: their values now, and their slopes by the (8,) steps of two faces.
Rows: TypeAlias = tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class _Relation:
    first: int
    second: int
    rows: Callable[[Analytic, Analytic], Rows | None]
    slack: float = 0.0  # what it may be off by, beyond the gate


def _evidence(scan: Scan, surface: Analytic, triangles: Ints) -> Floats:
    """The points that say where the surface is: in a scan, those clear of its blunt border."""
    mesh = scan.mesh
    vertices = np.unique(mesh.faces[triangles])
    if not scan.is_export:
        distances, normals = surface.measure(mesh.points[vertices])
        cosines = dot(normals, mesh.vertex_normals[vertices])
        calm = (cosines > 0.95) & (np.abs(distances) < 1.2 * scan.tolerance)
        vertices = vertices[calm] if calm.sum() >= 10 else vertices[np.argsort(-cosines)[:12]]
    return mesh.points[vertices[spread(len(vertices), 6 * MOST_POINTS)]]


def _covariance(scan: Scan, surface: Analytic, points: Floats, keep_axis: bool) -> Floats:
    distances, slopes = jacobian(surface.kind, surface.shape, points)
    if keep_axis:
        slopes[:, AXIS] = 0
    variance = max(scan.noise**2, float(np.mean(distances**2))) * (1 + len(points) / TRUSTED_POINTS)
    return variance * np.linalg.pinv(slopes.T @ slopes, 1e-12, hermitian=True)


def _coaxial(a: Analytic, b: Analytic) -> Rows:
    slopes = np.zeros((2, 8))
    slopes[:, CENTRE] = across(a.axis)
    return slopes @ (a.shape - b.shape), slopes, -slopes


def _coplanar(a: Analytic, b: Analytic) -> Rows:
    slopes = np.zeros((1, 8))
    slopes[:, CENTRE] = a.axis
    return slopes @ (a.shape - b.shape), slopes, -slopes


def _one_tip(a: Analytic, b: Analytic) -> Rows:
    slopes = np.zeros((2, 1, 8))
    for own, row in zip((a, b), slopes[:, 0], strict=True):
        row[CENTRE], row[RADIUS] = a.axis, -1 / np.tan(own.second)
        row[SECOND] = own.radius / np.sin(own.second) ** 2
    return np.array([(a.tip - b.tip) @ a.axis]), slopes[0], -slopes[1]


def _size_slot(surface: Analytic) -> int:
    return SECOND if surface.kind in ("cone", "torus") else RADIUS


def _equal(a: Analytic, b: Analytic) -> Rows:
    first, second = (np.eye(8)[None, _size_slot(own)] for own in (a, b))
    return first @ a.shape - second @ b.shape, first, -second


def _same(a: Analytic, b: Analytic) -> Rows:
    """One surface with several faces, as a nut's chamfer has. Those with an axis are coaxial."""
    if a.kind == "cone":
        rows = [_equal(a, b), _one_tip(a, b)]
    else:
        slopes = np.eye(8)[[0, 1, 2, RADIUS, SECOND][: 4 + (a.kind == "torus")]]
        rows = [(slopes @ (a.shape - b.shape), slopes, -slopes)]
    values, first, second = map(np.concatenate, zip(*rows, strict=True))
    return values, first, second


def _tangent(border: Floats, a: Analytic, b: Analytic) -> Rows | None:
    if (found := contact(a, b, border)) is None:
        return None
    first, second = (jacobian(own.kind, own.shape, found[1]) for own in (a, b))
    return a.sense * first[0] - b.sense * second[0], a.sense * first[1], -b.sense * second[1]


def _borders(scan: Scan, faces: Ints) -> Iterator[tuple[int, int, Floats]]:
    """Neighbouring faces with a few points spread over their border, the longest border first.

    `faces` numbers each triangle's face.
    """
    own, other = np.repeat(faces, 3), faces[scan.mesh.beyond].ravel()
    sides = np.flatnonzero((own >= 0) & (own < other))
    for rows in sorted(
        groups(own[sides] * (faces.max() + 1) + other[sides]).values(), key=len, reverse=True
    ):
        points = scan.mesh.points[
            np.union1d(scan.mesh.tails[sides[rows]], scan.mesh.heads[sides[rows]])
        ]
        if scan.is_export or len(points) > 3:
            chosen, apart = [], norm(points - points.mean(axis=0))
            for count in range(5):
                chosen.append(apart.argmax())
                to_last = norm(points - points[chosen[-1]])
                apart = np.minimum(apart, to_last) if count else to_last
            yield int(own[sides[rows[0]]]), int(other[sides[rows[0]]]), points[chosen]


def _relations(scan: Scan, surfaces: list[Analytic], faces: Ints) -> Iterator[_Relation]:
    """Those worth testing, the surest kinds first."""
    near, slack = max(scan.spacing, 100 * scan.noise * scan.is_export), 0.3 * scan.noise
    centres, axes = (np.array([own.shape[part] for own in surfaces]) for part in (CENTRE, AXIS))
    kinds = np.array([own.kind for own in surfaces])
    parallel = norm(np.cross(axes[:, None], axes)) < 1e-12
    is_round, is_flat = ~np.isin(kinds, ("plane", "sphere")), kinds == "plane"
    arms = centres - centres[:, None]
    coaxial = (parallel & is_round | (kinds == "sphere")) & is_round[:, None]
    coaxial &= norm(np.cross(arms, axes[:, None])) < near
    for first, second in np.argwhere(
        coaxial & (np.triu(coaxial, 1) | (kinds == "sphere"))
    ).tolist():
        yield _Relation(first, second, _coaxial, slack)
    anchors = np.array([own.tip if own.kind == "cone" else own.centre for own in surfaces])
    same = (kinds == kinds[:, None]) & (norm(anchors - anchors[:, None]) < 4 * near)
    same &= (
        (kinds == "sphere")
        | (coaxial & (kinds == "torus"))
        | (coaxial & (kinds == "cone") & (axes @ axes.T > 0))
    )
    for second, first in np.argwhere(np.tril(same, -1)).tolist():
        yield _Relation(first, second, _same, slack)
    level = (
        parallel & is_flat & is_flat[:, None] & (np.abs(np.einsum("abk,ak->ab", arms, axes)) < near)
    )
    for second, first in np.argwhere(np.tril(level, -1)).tolist():
        yield _Relation(first, second, _coplanar, slack)
    for first, second, border in _borders(scan, faces):
        if not scan.is_export:
            yield _Relation(first, second, partial(_tangent, border), 0.3 * scan.tolerance)
        elif is_tangent(surfaces[first], surfaces[second], border):
            yield _Relation(first, second, partial(_tangent, border), 10 * scan.noise)
    for chosen, own_slack in ((~is_flat & (kinds != "cone"), slack), (kinds == "cone", 0)):
        ordered = sorted(
            np.flatnonzero(chosen).tolist(),
            key=lambda k: surfaces[k].shape[_size_slot(surfaces[k])],
        )
        for first, second in pairwise(ordered):
            yield _Relation(first, second, _equal, own_slack)


@dataclass(eq=False)
class _Estimate:
    """The faces' (f, 8) `steps` under the relations so far, by Kalman's update.

    Their covariance is that of each face by itself, less the sum of the `gains`' outer squares.
    """

    covariances: Floats
    steps: Floats = field(init=False)
    gains: Floats = field(init=False)
    count: int = 0

    def __post_init__(self) -> None:
        self.steps = np.zeros((len(self.covariances), 8))
        self.gains = np.empty((5 * len(self.covariances), *self.steps.shape))

    def _row(self, pair: list[int], value: float, slopes: Floats) -> tuple[float, float, Floats]:
        """What is left of the value, its variance, and its covariance with the gains."""
        shared = np.einsum("gfk,fk->g", self.gains[: self.count, pair], slopes)
        alone = float(np.einsum("fk,fkl,fl->", slopes, self.covariances[pair], slopes))
        variance = alone - shared @ shared
        left = value + float(np.sum(slopes * self.steps[pair]))
        return left, variance if variance > 1e-4 * alone else 0.0, shared

    def impose(self, relation: _Relation, rows: Rows, tested: bool) -> bool:
        pair, values = [relation.first, relation.second], rows[0].tolist()
        slopes = np.stack(rows[1:], axis=1)
        for value, own in zip(values, slopes, strict=True) if tested else ():
            left, variance, _ = self._row(pair, value, own)
            if abs(left) > GATE * np.sqrt(variance) + relation.slack:
                return False
        for value, own in zip(values, slopes, strict=True):
            left, variance, shared = self._row(pair, value, own)
            if variance and self.count < len(self.gains):
                gain = -np.tensordot(shared, self.gains[: self.count], 1)
                gain[pair] += np.einsum("fkl,fl->fk", self.covariances[pair], own)
                self.steps -= gain * left / variance
                self.gains[self.count] = gain / np.sqrt(variance)
                self.count += 1
        return True


def _turned(
    scan: Scan, surfaces: list[Analytic], evidence: dict[int, Floats]
) -> Steps[list[Analytic]]:
    """Those without `evidence` stay as they are."""
    turning = [k for k, own in enumerate(surfaces) if own.kind != "sphere"]
    moving, spreads = [k for k in turning if k in evidence], np.zeros((len(surfaces), 3, 3))
    for k in moving:
        yield None
        surfaces[k] = _refit(surfaces[k], evidence[k], False)
        spreads[k] = _covariance(scan, surfaces[k], evidence[k], False)[AXIS, AXIS]
    found = common_directions([surfaces[k].axis for k in turning], list(spreads[turning]))
    axes = dict(zip(turning, found, strict=True))
    for k in moving:
        yield None
        turned = _refit(surfaces[k].with_axis(axes[k]), evidence[k], True)
        before, after = (
            np.sqrt(np.mean(own.measure(evidence[k])[0] ** 2)) for own in (surfaces[k], turned)
        )
        if after < 1.5 * max(before, scan.noise) + scan.noise:
            surfaces[k] = turned
    return surfaces


def _refit(surface: Analytic, points: Floats, keep_axis: bool) -> Analytic:
    closer, error = refitted(surface, points, 4, keep_axis)
    return closer if np.isfinite(error) and closer.axis @ surface.axis > 0 else surface


def regularised(scan: Scan, segments: Segments, held: Container[int] = ()) -> Steps[None]:
    """Replace the segments' analytic surfaces by ones with exact relations.

    Those with the `held` labels stay as they are, and the others relate to them.
    """
    yield Progress("Making it exact", 0.0)
    members, exact = segments.regions(), segments.analytic()
    labels = sorted(exact, key=lambda label: -scan.mesh.areas[members[label]].sum())[:MOST_FACES]
    evidence = {
        face: _evidence(scan, exact[label], members[label])
        for face, label in enumerate(labels)
        if label not in held
    }
    if not evidence:
        return
    surfaces = yield from _turned(scan, [exact[label] for label in labels], evidence)
    faces = np.full(len(segments.labels), -1)
    for face, label in enumerate(labels):
        faces[members[label]] = face
    covariances = np.zeros((len(surfaces), 8, 8))
    for face, points in evidence.items():
        covariances[face] = _covariance(scan, surfaces[face], points, True)
    relations = [
        own for own in _relations(scan, surfaces, faces) if {own.first, own.second} & {*evidence}
    ]
    for attempt in range(2 if scan.is_export else 3):  # tangency is not quite linear
        estimate, kept = _Estimate(covariances), []
        for relation in relations:
            yield None
            rows = relation.rows(surfaces[relation.first], surfaces[relation.second])
            if rows and estimate.impose(relation, rows, tested=not attempt):
                kept.append(relation)
        relations, estimate.steps[:, AXIS] = kept, 0
        surfaces = [
            replace(own, shape=own.shape + step)
            for own, step in zip(surfaces, estimate.steps, strict=True)
        ]
    for label, surface in zip(labels, surfaces, strict=True):
        if surface.bend_radius > 0 and label not in held:
            segments.surfaces[label] = surface
