"""How many cells each length of the proxy should get, in each direction."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ....arrays import TINY, Floats, dot, norm, unit
from .proxy import Proxy

BEND = 1.0  # radians across an even layout's cell, from which cells become shorter
BEND_POWER = 0.65  # of the curvature: between an even error (a half) and an even angle (one)
MOST_TURN = 1.1  # radians in a cell, before scaling to the count: a finger needs four round it
MOST_FINER = 8  # times an even cell, for that; what is thinner still is left out
BLUR = 0.6  # quad sides: finer bends are detail, which no cage of this size can show
MOST_STRETCH = 4.0  # of a cell; longer ones are awkward to edit
FACING = 0.5  # the cosine between a line and the way to another, below which the two face
MOST_NARROWING = 8  # times; two lines that are closer still merge into one


def _outer(vectors: Floats) -> Floats:
    return np.einsum("mi,mj->mij", vectors, vectors)


@dataclass(frozen=True, eq=False)
class Sizing:
    """At each vertex, a unit length along d gets sqrt(d^T metric d) cells.

    `curvature` is the square of the shape operator. `least` is the metric that lines call for.
    """

    metric: Floats
    curvature: Floats
    least: Floats

    def at_corners(self, proxy: Proxy, arms: Floats) -> Floats:
        """(f, 3): the density along one direction in each face's plane."""
        metrics = self.metric.reshape(-1, 9).take(proxy.mesh.faces, axis=0)
        return np.sqrt(dot(metrics, _outer(proxy.in_space(arms)).reshape(-1, 1, 9)))

    def densities(self, proxy: Proxy, angles: Floats) -> Floats:
        """(2, f): along and across a field."""
        arms = np.exp(1j * angles)
        return np.array([self.at_corners(proxy, own).mean(axis=1) for own in (arms, 1j * arms)])

    def _principal(self, proxy: Proxy, tensors: Floats) -> tuple[Floats, Floats]:
        """In each face: half the trace, and half the anisotropy at twice its angle."""
        means = tensors.reshape(-1, 9).take(proxy.mesh.faces.T, axis=0).mean(axis=0)
        along, across, mixed = dot(proxy.frame_products, means)
        return (along + across) / 2, (along - across) / 2 + 1j * mixed

    def cells(self, proxy: Proxy) -> Floats:
        """For each face."""
        mean, difference = self._principal(proxy, self.metric)
        return proxy.mesh.areas * np.sqrt(np.abs(mean**2 - np.abs(difference) ** 2)) + TINY

    def principal_crosses(self, proxy: Proxy) -> Floats:
        """The principal directions, with lengths up to one where they are clear."""
        mean, difference = self._principal(proxy, self.curvature)
        return (difference / (mean + 0.1 * self._principal(proxy, self.metric)[0])) ** 2

    def scaled(self, proxy: Proxy, factors: Floats, quads: float) -> "Sizing":
        """With more cells for each area by these `factors`, and `quads` in all."""
        metric = self.metric * factors[:, None, None]
        metric *= quads / replace(self, metric=metric).cells(proxy).sum()
        needed = np.einsum("nii->n", self.least) + TINY
        present = np.einsum("nij,nij->n", metric, self.least) / needed
        missing = (np.minimum(needed, MOST_NARROWING**2 * present) - present).clip(0) / needed
        return replace(self, metric=metric + self.least * missing[:, None, None])


def _curvature(proxy: Proxy, side: float) -> Floats:
    normals = proxy.corner_normals.reshape(-1, 3, 3)
    shape = np.einsum("fci,fcj->fij", proxy.in_space(proxy.slopes).reshape(-1, 3, 3), normals)
    squares = np.einsum("fik,fjk->fij", shape, shape).reshape(-1, 9)
    return proxy.blurred(proxy.at_vertices(squares), BLUR * side).reshape(-1, 3, 3)


def _least_for_lines(proxy: Proxy) -> Floats:
    """The metric that puts a cell between two lines that face each other."""
    mesh, least = proxy.mesh, np.zeros((len(proxy.mesh.points), 3, 3))
    if not len(proxy.lines):
        return least
    tangents = np.zeros_like(mesh.points)
    tangents[mesh.tails[proxy.lines]] = unit(proxy.tangents[proxy.lines])
    on_lines = np.unique(mesh.tails[proxy.lines])
    distances, _, source = dijkstra(proxy.graph, False, on_lines, True, min_only=True)
    ends = source[mesh.edges[~np.isin(np.arange(len(mesh.edges)), mesh.edge_of[proxy.lines])]]
    gaps = mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]]
    faces = np.abs(dot(tangents[ends], unit(gaps)[:, None])).max(axis=1) < FACING
    faces &= gaps.any(axis=1)
    ends, gaps = ends[faces], gaps[faces]
    widest_first = np.argsort(-norm(gaps))
    gaps, ends = gaps[widest_first], ends[widest_first]
    least[ends] = _outer(gaps / dot(gaps, gaps)[:, None])[:, None]
    # Only vertices between the two: on their side of the line, and no farther than the middle.
    towards = np.zeros_like(mesh.points)
    towards[ends] = np.stack([gaps, -gaps], axis=1)
    towards = towards[source]
    is_between = dot(mesh.points - mesh.points[source], towards) >= 0.5 * distances * norm(towards)
    return least[source] * (is_between & (distances <= norm(towards)))[:, None, None]


def sizing_for(proxy: Proxy, quads: int) -> Sizing:
    side = np.sqrt(proxy.mesh.areas.sum() / quads)
    curvature = _curvature(proxy, side)
    values, axes = np.linalg.eigh(curvature)
    densities = (1 + values.clip(0) * (side / BEND) ** 2) ** (BEND_POWER / 2) / side
    densities = np.maximum(
        densities, (np.sqrt(values.clip(0)) / MOST_TURN).clip(max=MOST_FINER / side)
    )
    densities = np.maximum(densities, densities[:, -1:] / MOST_STRETCH)
    metric = np.einsum("nik,nk,njk->nij", axes, densities**2, axes)
    return Sizing(metric, curvature, _least_for_lines(proxy))
