"""Sharing out a scan's triangles where its regions leave off: along its blunt edges."""

import numpy as np

from ...arrays import Floats, Ints, dot, unit
from ..scan import Scan
from .segments import FREE, Segments, connected, groups

VACANT = -2
TILT_COST = 0.35  # spacings of distance that are as bad as standing square to the surface
FREE_COST = 0.45  # of joining a free face, whose surface is not known yet
LEVELS = (0.06, 0.12, 0.25, 0.5, 1.0, np.inf)  # cheap triangles go first
FAR = 0.5  # spacings, beyond the tolerance
SMALLEST_PIECE = 8  # triangles


def costs(scan: Scan, segments: Segments, triangles: Ints, labels: Ints) -> Floats:
    """How badly each triangle lies on the surface with its label."""
    found = np.where(labels == FREE, FREE_COST, np.inf)
    for label, rows in groups(labels).items():
        if label >= 0:
            own = triangles[rows]
            distances, normals = segments.surfaces[label].measure(scan.mesh.middles[own])
            tilts = 1 - dot(normals, unit(scan.mesh.area_vectors[own]))
            found[rows] = np.abs(distances) / scan.spacing + TILT_COST * tilts
    return found


def flood(scan: Scan, segments: Segments) -> None:
    """Give each VACANT triangle to a region beside it. What no region reaches becomes FREE."""
    labels = segments.labels
    vacant = np.flatnonzero(labels == VACANT)
    offers, prices = np.full((len(vacant), 3), VACANT), np.full((len(vacant), 3), np.inf)
    for level in LEVELS:
        while len(vacant):
            beside = labels[scan.mesh.beyond[vacant]]
            row, side = np.nonzero(beside != offers)
            offers, prices[row, side] = (
                beside,
                costs(scan, segments, vacant[row], beside[row, side]),
            )
            done = prices.min(axis=1) < level
            if not done.any():
                break
            labels[vacant[done]] = offers[done, prices[done].argmin(axis=1)]
            vacant, offers, prices = vacant[~done], offers[~done], prices[~done]
    labels[vacant] = FREE


def _pull_teeth(scan: Scan, segments: Segments) -> None:
    """A triangle joins a neighbour that suits it better, or that it nearly lies inside."""
    labels = segments.labels
    for turn in range(6):
        beside = labels[scan.mesh.beyond]
        border = np.flatnonzero((beside != labels[:, None]).any(axis=1))
        # Neighbours must not swap with each other, so they take turns.
        border = border[np.random.default_rng(turn).random(len(border)) < 0.6]
        border = border[(labels[border] < 0) | (labels[border] >= segments.given)]
        options = np.column_stack([labels[border], beside[border]])
        prices = costs(scan, segments, np.repeat(border, 4), options.ravel()).reshape(-1, 4)
        prices[options == FREE] = np.inf
        is_free = (options == FREE).any(axis=1)
        prices[is_free] = 0
        prices += 0.12 * (options[:, :, None] != beside[border, None]).sum(axis=2)
        labels[border] = options[np.arange(len(border)), prices.argmin(axis=1)]


def tidy(scan: Scan, segments: Segments) -> None:
    """Label all triangles, with smooth borders."""
    flood(scan, segments)
    _pull_teeth(scan, segments)
    drop_crumbs(scan, segments)


def drop_crumbs(scan: Scan, segments: Segments) -> None:
    """Share out the tiny pieces of regions. A fitted spline face may be of any size."""
    for _ in range(3):
        pieces = connected(scan.mesh, segments.labels)
        sizes = np.bincount(pieces)[pieces]
        whole = np.bincount(segments.labels + 1)[segments.labels + 1]
        crumbs = (sizes < SMALLEST_PIECE) | (
            (sizes < 4 * SMALLEST_PIECE) & (sizes < whole / 4) & (segments.labels != FREE)
        )
        crumbs &= (segments.labels < 0) | (segments.labels >= segments.given)
        crumbs &= np.append([own.kind != "spline" for own in segments.surfaces], True)[
            segments.labels
        ].astype(bool)
        if not crumbs.any():
            break
        segments.labels[crumbs] = VACANT
        flood(scan, segments)


def free_misfits(scan: Scan, segments: Segments) -> None:
    """Free the triangles that lie far from their analytic surface.

    Beside a free face, less is allowed: the edge there is the mesh's own, laid on the surface.
    """
    mesh, labels = scan.mesh, segments.labels
    offsets = segments.offsets(mesh, np.arange(len(labels)), labels)
    offsets[labels < segments.given] = 0
    labels[offsets.min(axis=1) > FAR * scan.spacing + scan.tolerance] = FREE
    for _ in range(2):
        at_free = np.zeros(len(mesh.points), bool)
        at_free[mesh.faces[labels == FREE]] = True
        is_off = offsets > FAR * scan.spacing / 3 + scan.tolerance
        labels[(at_free[mesh.faces] & is_off).any(axis=1)] = FREE
