"""A coarse, noisy scan with blunt edges, lying askew."""

from functools import cache

import numpy as np
from mesh_checks import open_edges
from parts.models import judged, surfaces
from pytest import approx
from scipy.spatial.transform import Rotation

from lspia_addon import fit_part
from lspia_addon.geometry.isosurface import isosurface
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.parts.deviation import PartFinder
from lspia_addon.parts.fallback import faceted
from lspia_addon.parts.scan import Scan
from lspia_addon.parts.tessellation import tessellate
from lspia_addon.settings.declarations import METHOD
from lspia_addon.steps import drain

NOISE, CELL = 0.03, 1.5
TURN = Rotation.from_rotvec([0.4, -0.3, 0.7])
DRAFT = np.radians(2)
FILLET, HOLE, WIDER_HOLE, COUNTERBORE = 8, 4, 4.3, 7
EXACT = 1e-9


def block(points):
    """Negative inside a block of 44 x 32 x 12, which has a slot across its top.

    Its corner at the origin is rounded, and its wall at y = 32 has a draft. Two of its holes are
    equal, and one of those has a counterbore from below. The third is a little wider.
    """
    x, y, z = points.T
    corner = np.hypot(np.maximum(FILLET - x, 0), np.maximum(FILLET - y, 0)) - FILLET
    walls = [corner, x - 44, (y - 32) * np.cos(DRAFT) + z * np.sin(DRAFT), -z, z - 12]
    cuts = [
        np.maximum(np.abs(x - 25) - 3, 7 - z),
        np.hypot(x - 11, y - 17) - HOLE,
        np.maximum(np.hypot(x - 11, y - 17) - COUNTERBORE, z - 6),
        np.hypot(x - 36, y - 8) - HOLE,
        np.hypot(x - 36, y - 23) - WIDER_HOLE,
    ]
    return np.maximum(np.max(walls, axis=0), -np.min(cuts, axis=0))


VOLUME = (
    12 * (44 * (32 - 6 * np.tan(DRAFT)) - FILLET**2 * (1 - np.pi / 4))
    - 6 * 5 * (32 - 9.5 * np.tan(DRAFT))
    - np.pi * (18 * HOLE**2 + 6 * COUNTERBORE**2 + 12 * WIDER_HOLE**2)
)
KINDS = {"plane": 11, "cylinder": 5}


def scanned(field, low, high, cell=CELL):
    """Points and triangles where the field, within a box, is zero."""

    def values(places):
        yield None
        return field(TURN.inv().apply(places))

    grid = np.mgrid[tuple(map(slice, low, high, [4 * cell / 3] * 3))].reshape(3, -1).T
    mesh = drain(isosurface(values, TURN.apply(grid), cell))
    noise = np.random.default_rng(0).normal(0, NOISE, (len(mesh.points), 1))
    return mesh.points + noise * mesh.vertex_normals, mesh.faces


@cache
def scan():
    return scanned(block, (0, 0, 0), (45, 33, 13))


@cache
def fitted(intent=True):
    return fit_part(*scan(), intent=intent)


def at(fit, *place):
    """The surface of the face at a place on the block."""
    points, triangles = scan()
    nearest = np.linalg.norm(points[triangles].mean(axis=1) - TURN.apply(place), axis=1).argmin()
    return fit.part.faces[fit.regions[nearest]].surface


def departures(fit):
    """How far each relation is from exact."""
    top, other_top, bottom = at(fit, 11, 6, 12), at(fit, 36, 15, 12), at(fit, 25, 15, 0)
    front, left, fillet = at(fit, 16, 0, 6), at(fit, 0, 20, 6), at(fit, 2.3, 2.3, 6)
    hole, counterbore, twin = at(fit, 15, 17, 9), at(fit, 18, 17, 3), at(fit, 40, 8, 6)
    return {
        "parallel planes": np.linalg.norm(np.cross(top.axis, bottom.axis)),
        "square planes": abs(front.axis @ left.axis) + abs(front.axis @ top.axis),
        "square holes": np.linalg.norm(np.cross(twin.axis, bottom.axis)),
        "coplanar": abs((top.centre - other_top.centre) @ top.axis),
        "coaxial": np.linalg.norm(np.cross(hole.centre - counterbore.centre, hole.axis)),
        "tangent": sum(
            abs((wall.centre - fillet.centre) @ wall.axis - fillet.radius) for wall in (front, left)
        ),
        "equal": abs(hole.radius - twin.radius),
    }


def test_a_scan_gives_the_designers_solid_with_sharp_edges(tmp_path):
    fit = fitted()
    assert fit.report.faces == KINDS and not fit.report.warnings
    assert fit.report.noise == approx(NOISE, rel=0.3)
    assert {edge.kind for edge in fit.part.edges} == {"line", "circle"}
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["solids"] == 1 and found["face kinds"] == KINDS
    assert found["volume"] == approx(VOLUME, abs=NOISE * found["area"])
    corners = TURN.inv().apply(fit.part.vertices)
    for corner in ([44, 0, 0], [44, 0, 12], [0, 32, 0], [22, 0, 7]):
        assert np.linalg.norm(corners - corner, axis=1).min() < 2 * NOISE


def test_relations_within_the_noise_become_exact():
    assert {name: gap for name, gap in departures(fitted()).items() if gap > EXACT} == {}


def test_without_intent_they_stay_as_measured():
    fit = fitted(intent=False)
    assert fit.report.faces == KINDS and fit.part.is_closed
    gaps = departures(fit)
    assert min(gaps.values()) > 1000 * EXACT and max(gaps.values()) < 4 * NOISE


def test_a_real_draft_and_a_real_difference_of_radius_are_kept():
    fit = fitted()
    lean = np.arcsin(at(fit, 11, 32, 6).axis @ at(fit, 11, 6, 12).axis)
    assert lean == approx(DRAFT, abs=NOISE / 12)
    radii = sorted(face.radius for face in surfaces(fit, "cylinder"))
    assert radii == approx([HOLE, HOLE, WIDER_HOLE, COUNTERBORE, FILLET], abs=2 * NOISE)


def brute_distances(points, mesh, reach):
    """To the nearest triangle, for points that are within reach of one."""
    found = np.full(len(points), np.inf)
    for corners in mesh.points[mesh.faces]:
        sides = np.roll(corners, -1, axis=0) - corners
        normal = np.cross(sides[0], sides[1])
        normal /= np.linalg.norm(normal)
        heights = np.abs(points @ normal - corners[0] @ normal)
        near = np.flatnonzero(heights < np.minimum(found, reach))
        arms = points[near, None] - corners
        shares = (np.einsum("nck,ck->nc", arms, sides) / (sides**2).sum(axis=1)).clip(0, 1)
        to_sides = np.linalg.norm(arms - shares[..., None] * sides, axis=2).min(axis=1)
        is_over = (np.einsum("nck,ck->nc", arms, np.cross(normal, sides)) >= 0).all(axis=1)
        found[near] = np.minimum(found[near], np.where(is_over, heights[near], to_sides))
    return found


def test_the_report_has_true_distances():
    fit, (points, _) = fitted(), scan()
    sag = FILLET * (1 - np.cos(np.radians(10 / 3) / 2))
    true = brute_distances(points, fit.mesh(3), CELL)
    assert fit.report.measured_points == len(points)
    assert fit.report.max == approx(true.max(), abs=sag)
    assert fit.report.rms == approx(np.sqrt(np.mean(true**2)), rel=0.01)
    found = drain(PartFinder(tessellate(fit.part)).find(points)).distances
    assert np.abs(np.abs(found) - true).max() < sag
    sides = block(TURN.inv().apply(points))
    clear = np.abs(sides) > 3 * NOISE
    assert clear.any() and np.array_equal(found[clear] > 0, sides[clear] > 0)


def test_facets_in_place_of_faces_are_closed_and_keep_to_the_tolerance():
    points, triangles = scan()
    mesh = drain(
        faceted(Scan(Mesh(points, triangles), False, NOISE, 0.3, METHOD.keyword_default))
    ).model.mesh
    assert open_edges(mesh.faces) == 0 and len(mesh.faces) < len(triangles)
    assert np.mean(brute_distances(points[::5], mesh, CELL) <= 0.3) >= 0.995
