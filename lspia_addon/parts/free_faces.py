"""The spline faces of a part: cut into pieces that are height fields, and fitted to their edges."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints, norm, unit
from ..curves.polylines import length_of
from ..geometry.mesh import Mesh, components
from ..steps import Steps
from .analytic import Analytic, shapes_of
from .brep import Curve, Line, Surface
from .freeform import Freeform, Targets, fitted_heights, rectangle_round
from .regions.facets import SHARP
from .regions.segments import groups
from .scan import Scan

STEEPEST = np.radians(57)  # against a face's direction; steeper heights need very fine nets
STEEPEST_PATCH = np.radians(68)
STEEPEST_RIM = np.radians(78)
CHORD_WEIGHT = 0.03  # a triangle's inside is off the true surface, but keeps the fit from swinging
EDGE_WEIGHT = 30
FEWEST_TRIANGLES = 4
PATCH = 100  # triangles: so small a face of a scan stands for detail that the scan has not resolved


def _normals(scan: Scan, region: Ints) -> Floats:
    mesh = scan.mesh
    if scan.is_export or len(region) == 1:
        wide = mesh.areas[region] >= 1e-4 * mesh.areas[region].mean()
        return unit(mesh.area_vectors[region[wide]])
    return unit(mesh.vertex_normals[mesh.faces[region]].sum(axis=1))


def _direction(normals: Floats) -> tuple[Floats, float]:
    """The middle of about the narrowest cone that holds the normals, and its half angle."""
    middle = normals.mean(axis=0)
    for step in range(40):
        middle += (normals[(normals @ middle).argmin()] - middle) / (step + 4)
    middle = unit(middle + 1e-12)
    return middle, float(np.arccos(np.clip((normals @ middle).min(), -1, 1)))


def _targets(scan: Scan, region: Ints) -> Targets:
    piece = Mesh(scan.mesh.points, scan.mesh.faces[region]).subset(np.s_[:])[0]
    if scan.is_export:
        places = piece.interpolate(piece.points, *piece.sample(2 * len(region) + 60))
        return Targets.alike(piece.points, 1, scan.tolerance / 2) + Targets.alike(
            places, CHORD_WEIGHT, 4 * scan.tolerance
        )
    is_rim = np.zeros(len(piece.points), bool)
    is_rim[piece.tails[piece.twins < 0]] = True  # where the scan may be blunt
    is_blunt = is_rim | (len(region) < PATCH)
    allowed = np.where(is_blunt, scan.tolerance + scan.spacing / 3, 1.2 * scan.tolerance)
    return Targets(piece.points, np.where(is_rim, 0.2, 1), allowed)


def keeps_to(scan: Scan, region: Ints, surface: Freeform) -> bool:
    """Whether `height_fields` would accept this surface for these triangles."""
    return len(region) <= FEWEST_TRIANGLES or _targets(scan, region).excess(surface) <= 1


def links_within(scan: Scan, region: Ints) -> tuple[Ints, Ints, Floats]:
    """Pairs of neighbours among the sorted triangles, and the angle between them."""
    place = np.searchsorted(region, scan.mesh.beyond[region]).clip(max=len(region) - 1)
    first, side = np.nonzero(region[place] == scan.mesh.beyond[region])
    second, normals = place[first, side], unit(scan.mesh.area_vectors[region])
    return first, second, norm(normals[first] - normals[second])


def halves(scan: Scan, region: Ints) -> list[Ints]:
    """Two connected pieces of a connected region, parted where it bends most."""
    first, second, angles = links_within(scan, region)
    middles = scan.mesh.middles[region]
    costs = norm(middles[first] - middles[second]) / (norm(np.ptp(middles, axis=0)) + 1e-12)
    if not scan.is_export:
        normals = unit(scan.mesh.vertex_normals[scan.mesh.faces[region]].sum(axis=1))
        angles = norm(normals[first] - normals[second])
    graph = sparse.csr_matrix((costs + angles + 1e-9, (first, second)), (len(region),) * 2)
    one = dijkstra(graph, indices=dijkstra(graph, indices=0).argmax())
    side = one < dijkstra(graph, indices=one.argmax())
    for _ in range(3):  # a triangle with two neighbours in the other half is a tooth
        against = np.bincount(first, side[first] != side[second], len(region))
        teeth = (against > 1) & (side if _ % 2 else ~side)
        if 0 < (side ^ teeth).sum() < len(region):
            side ^= teeth
    same = side[first] == side[second]
    return [
        region[own] for own in groups(components(len(region), first[same], second[same])).values()
    ]


def smooth_pieces(scan: Scan, region: Ints) -> list[Ints]:
    """The triangles' connected pieces; in an export, also parted at sharp edges."""
    first, second, angles = links_within(scan, region)
    linked = (angles < SHARP) | (not scan.is_export)
    return [
        region[own]
        for own in groups(components(len(region), first[linked], second[linked])).values()
    ]


def height_fields(scan: Scan, region: Ints) -> Steps[list[tuple[Ints, Freeform]]]:
    """Pieces of a connected region, each with a surface that keeps to the tolerance."""
    found, waiting = [], [region]
    while waiting:
        piece = waiting.pop()
        direction, steepest = _direction(_normals(scan, piece))
        is_small = len(piece) <= FEWEST_TRIANGLES
        if len(piece) == 1:
            corners = scan.mesh.points[scan.mesh.faces[piece[0]]]
            found.append((piece, rectangle_round(corners, direction)))
            continue
        is_patch = not scan.is_export and len(piece) < PATCH
        if steepest < (STEEPEST_PATCH if is_patch else STEEPEST):
            surface, excess = yield from fitted_heights(
                direction, _targets(scan, piece), scan.method
            )
            if excess <= 1 or is_small:
                found.append((piece, surface))
                continue
        waiting += halves(scan, piece)
    return found


def rim_of(curves: Sequence[tuple[Curve, bool]], count: int) -> tuple[Floats, Floats]:
    """About `count` points along the edges, and the area vector of what they enclose."""
    lengths = np.array([length_of(c(np.linspace(0, 1, 9))) for c, _ in curves])
    counts = (lengths / lengths.sum() * count).astype(int) + 5
    lines = [
        curve(np.linspace(0, 1, own))[:: 1 if forward else -1]
        for (curve, forward), own in zip(curves, counts, strict=True)
    ]
    arms = [line - lines[0][0] for line in lines]
    fans = np.vstack([np.cross(own[:-1], own[1:]) for own in arms])
    return np.vstack(lines), fans.sum(axis=0) / 2


def through_edges(
    scan: Scan, region: Ints, surface: Freeform, curves: Sequence[tuple[Curve, bool]]
) -> Steps[tuple[Surface, Floats]]:
    """The surface fitted again to pass through its edges, and the places where it cannot.

    Each curve comes with whether the face's loop walks it forward.
    """
    rim, area = rim_of(curves, 100 + 12 * sum(surface.heights.spans))
    if len(curves) == 3 and len(region) == 1 and all(isinstance(own, Line) for own, _ in curves):
        return Analytic("plane", shapes_of(rim.mean(axis=0), unit(area), 0, 0)), rim[:0]
    direction = unit(area) if len(region) <= FEWEST_TRIANGLES else surface.axes[2]
    edges, inside = Targets.alike(rim, EDGE_WEIGHT, scan.gap / 3), _targets(scan, region)
    params = surface.plan(rim) / surface.extent
    if edges.excess(surface) > 1 or params.min() < 0.01 or params.max() > 0.99:
        inside = Targets(inside.points, inside.weights, 2 * inside.allowed)
        surface, _ = yield from fitted_heights(
            direction, inside + edges, scan.method, max(surface.heights.spans)
        )
    is_steep = surface.measure(rim)[1] @ surface.axes[2] < np.cos(STEEPEST_RIM)
    missed = rim[(norm(surface.feet(rim) - rim) > 1.5 * scan.gap) | is_steep]
    swung = np.abs(surface.measure(inside.points)[0]) > 3 * inside.allowed + scan.spacing / 2
    return surface, np.vstack([missed, inside.points[swung][:1]])
