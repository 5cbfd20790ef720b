"""`fit.mesh()`: welded, facing outward, with a UV map that does not overlap."""

from functools import cache
from itertools import product

import judge
import mesh_checks as checks
import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import FitError, Spline, fit_curve, fit_image, fit_solid, fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.atlas import packed
from lspia_addon.geometry.cage import Cage
from lspia_addon.geometry.closest import Finder
from lspia_addon.geometry.tessellation import tessellate
from lspia_addon.geometry.texels import is_sound
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.tmesh import TMesh
from lspia_addon.splines.tspline import TSpline
from lspia_addon.steps import drain
from lspia_addon.surfaces.cage_uv import cage_uv


@cache
def fitted(name):
    points, faces = shapes.blob(500)
    if name == "solid":
        return fit_solid(*shapes.box(2)[::2], control=4)
    if name == "tube":
        return fit_surface(*shapes.tube())
    if name == "sheet":
        return fit_surface(*shapes.sheet(20, 20))
    return fit_surface(*(shapes.torus() if name == "torus" else (points, faces)), quads=60)


def sag(splines, points):
    return drain(Finder(splines).find(points)).distances.max() / judge.diagonal(points)


@pytest.mark.parametrize("name", ["blob", "torus", "solid"])
def test_a_closed_fit_is_watertight(name):
    points, faces = mesh = fitted(name).mesh()
    checks.check_solid(points, faces, genus=name == "torus")
    assert checks.check_uv(mesh.uv) > 0.4
    sides = judge.unit(checks.area_vectors(points, faces))
    assert (mesh.normals * sides[:, None]).sum(axis=2).mean() > 0.99


@pytest.mark.parametrize(("name", "euler"), [("sheet", 1), ("tube", 0)])
def test_an_open_fit_is_one_piece_that_faces_as_its_scan(name, euler):
    points, faces = mesh = fitted(name).mesh()
    assert checks.open_edges(faces) and checks.euler(points, faces) == euler
    front = (0, 0, 1) if name == "sheet" else points[faces[:, 0]] * (1, 1, 0)
    assert ((checks.area_vectors(points, faces) * front).sum(axis=1) > 0).all()
    # A chart is sized by the patch, so the map hardly stretches these.
    stretch = np.linalg.norm(checks.area_vectors(points, faces), axis=1) / np.linalg.det(
        mesh.uv[:, 1:] - mesh.uv[:, :1]
    )
    assert checks.check_uv(mesh.uv) and stretch.max() < 2 * stretch.min()


def test_fineness_multiplies_the_faces_and_closes_in_on_the_surface():
    fit = fitted("blob")
    coarse, usual, fine = (fit.mesh(fineness) for fineness in (0.4, 1, 2))
    assert len(coarse.faces) < len(usual.faces) / 2 and len(fine.faces) == 4 * len(usual.faces)
    assert sag(fit.splines, usual.points) < 1e-7
    sags = [sag(fit.splines, m.points[m.faces[::7]].mean(axis=1)) for m in (usual, fine)]
    assert sags[0] < 1e-3 and sags[1] < sags[0] / 3


def box_sides(spans, side=1.0, start=0.0):
    """Six flat patches, each with its own numbers of spans."""
    corners = start + side * np.moveaxis(np.indices((2, 2, 2)), 0, -1).astype(float)
    flat = Spline((Basis(2, 1),) * 3, corners)
    return [
        flat.face(*own).in_bases([Basis(n + 1, 1) for n in counts])
        for own, counts in zip(product(range(3), range(2)), spans, strict=True)
    ]


SPANS = st.lists(st.tuples(*[st.integers(1, 5)] * 2), min_size=6, max_size=6)


@given(SPANS, st.sampled_from([0.1, 1, 2.5]), st.sampled_from([0, 4e6]))
def test_patches_with_any_knots_are_stitched_and_their_creases_are_sharp(spans, fineness, start):
    mesh = tessellate(box_sides(spans, 2, start), fineness).triangulated()
    checks.check_solid(*mesh)
    assert checks.volume(*mesh) == pytest.approx(8)
    checks.check_uv(mesh.uv, 256)
    sides = judge.unit(checks.area_vectors(*mesh))
    np.testing.assert_allclose(mesh.normals - sides[:, None], 0, atol=1e-4)


def test_a_long_patch_is_cut_to_fill_the_map():
    strip = box_sides([(1, 40)] * 6)[0]
    mesh = tessellate([Spline(strip.bases, strip.control_points * (1, 1, 30))], 1).triangulated()
    assert checks.check_uv(mesh.uv) > 0.6 and checks.euler(*mesh) == 1


def test_a_void_faces_inward():
    spans = [(1, 1)] * 6
    mesh = tessellate(box_sides(spans, 4) + box_sides(spans, 2, 1), 1).triangulated()
    assert checks.volume(*mesh) == pytest.approx(64 - 8)


def test_a_t_splines_patches_are_stitched():
    t_mesh = TMesh.uniform((12, 12))
    for _ in range(6):
        t_mesh = t_mesh.refined(np.arange(t_mesh.levels.size) == 0)
    x, y = TSpline(t_mesh, np.zeros((t_mesh.count, 3))).knots[..., 1:4].mean(axis=2).T
    patches = TSpline(t_mesh, np.column_stack([x, y, shapes.hills(x, y)])).patches()
    stitched = tessellate(patches, 1)
    assert len(patches) > 1 and 3 in stitched.cage.sizes
    points, faces = mesh = stitched.triangulated()
    edges, counts = np.unique(np.sort(checks.half_edges(faces)), axis=0, return_counts=True)
    from_outline = 0.5 - np.abs(points[edges[counts == 1]].mean(axis=1)[:, :2] - 0.5).max(axis=1)
    assert checks.open_edges(faces) and from_outline.max() < 0.01
    assert checks.euler(points, faces) == 1 and checks.check_uv(mesh.uv)


def test_curves_are_welded_polylines():
    angles = np.arange(40) * np.pi / 20
    ring = fit_curve(np.column_stack([np.cos(angles), np.sin(angles)])).mesh()
    assert ring.faces.shape == (0, 3) and set(np.bincount(ring.edges.ravel())) == {2}
    assert np.abs(np.linalg.norm(ring.points[ring.edges].mean(axis=1), axis=1) - 1).max() < 0.01
    ends = np.array([(0.0, 0, 0), (1, 1, 0), (2, 0, 0)])
    vee = tessellate([Spline((Basis(2, 1),), ends[k : k + 2]) for k in range(2)], 1).triangulated()
    np.testing.assert_allclose(vee.points[vee.edges], [ends[:2], ends[1:]], atol=1e-12)


@pytest.mark.parametrize("fineness", [0, -1, 17, float("nan"), "fine", None])
def test_a_bad_fineness_is_named(fineness):
    with pytest.raises(FitError, match="The fineness is"):
        fitted("sheet").mesh(fineness)


def test_what_has_no_mesh_says_so():
    with pytest.raises(FitError, match="image"):
        fit_image(np.zeros((8, 8, 3))).mesh()
    with pytest.raises(FitError, match="lower the fineness"):
        tessellate(box_sides([(60, 60)] * 6), 16)


@given(st.lists(st.tuples(*[st.floats(1e-3, 10)] * 2), min_size=1, max_size=60))
def test_charts_keep_their_sizes_and_stay_apart(sizes):
    boxes = np.array(packed([np.array([(0, 0), (w, 0), (w, h), (0, h)]) for w, h in sizes]))
    areas = np.linalg.det(boxes[:, [1, 3]] - boxes[:, :1]) / np.prod(sizes, axis=1)
    assert areas.min() > 0 and areas.max() == pytest.approx(areas.min())
    low, high = boxes.min(axis=1), boxes.max(axis=1)
    apart = np.maximum(low[:, None] - high, low - high[:, None]).max(axis=2)
    assert low.min() > 0 and high.max() < 1
    assert (apart[~np.eye(len(sizes), dtype=bool)] > 0.003).all()


@given(st.integers(0, 1000), st.sampled_from(["blob", "torus"]))
def test_an_edited_cage_gets_a_sound_map(seed, name):
    cage, rng = fitted(name).cage, np.random.default_rng(seed)
    faces = []
    for quad, deed in zip(cage.quads.tolist(), rng.integers(0, 20, len(cage.quads)), strict=True):
        faces += {0: [], 1: [quad[:3], [*quad[2:], quad[0]]], 2: [quad[::-1]]}.get(deed, [quad])
    tails, sizes = np.concatenate(faces), np.array([len(face) for face in faces])
    uv = np.split(cage_uv(Cage(cage.points, tails, sizes, tails < 0), 2048), np.cumsum(sizes)[:-1])
    triangles = np.array([own[[0, k, k + 1]] for own in uv for k in range(1, len(own) - 1)])
    assert checks.check_uv(triangles, 256) > 0.2
    assert is_sound(triangles, 128) and not is_sound(np.vstack([triangles, triangles]), 128)


def test_a_real_scan_with_handles(data):
    scan = read_scan(data / "scans" / "genus_fertility.ply")
    mesh = fit_surface(scan.points, scan.faces, quads=500).mesh(0.5)
    checks.check_solid(*mesh, genus=4)
    assert checks.volume(*mesh) == pytest.approx(checks.volume(scan.points, scan.faces), rel=0.02)
    assert checks.check_uv(mesh.uv) > 0.6
