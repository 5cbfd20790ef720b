"""The user's own subdivision models as NURBS."""

import bpy
import cad
import judge
import limit
import numpy as np
import pytest
import scene

import bmesh  # isort: skip (bpy provides it)


def patches_of(obj):
    return scene.library("blender.nurbs_in").read_splines(obj, np.array(obj.matrix_world))


def subdivided(add, **options):
    getattr(bpy.ops.mesh, f"primitive_{add}_add")(**options)
    bpy.context.object.modifiers.new("Subdivision", "SUBSURF")
    return bpy.context.object


def converted(model):
    """The patches, and their rms and largest distance from Blender's limit surface, in percent."""
    scene.select(model)
    wanted, before = limit.limit_surface(model), scene.described(model)
    assert bpy.ops.lspia.cage_to_nurbs() == {"FINISHED"}
    made = bpy.context.object
    assert made.type == "SURFACE"
    assert scene.described(model) | {"looks": None} == before | {"looks": None}
    patches = patches_of(made)
    figures = judge.compare(*wanted, judge.tessellate(patches, 600_000), samples=20_000)
    assert figures["flipped"] < 0.1
    return patches, figures["rms"], figures["max"]


def crease(model, domain, chosen, value):
    name = {"EDGE": "crease_edge", "POINT": "crease_vert"}[domain]
    layer = model.data.attributes.get(name) or model.data.attributes.new(name, "FLOAT", domain)
    for index in chosen:
        layer.data[index].value = value


def test_suzanne():
    patches, rms, most = converted(subdivided("monkey"))
    assert rms <= 0.01
    assert most <= 0.15
    assert limit.kinked_share(patches, gap=1e-6) <= 0.001


@pytest.mark.parametrize("add", ["cube", "cylinder", "cone", "ico_sphere", "torus", "grid"])
def test_triangles_ngons_and_borders(add):
    options = {"vertices": 7} if add in ("cylinder", "cone") else {}
    patches, rms, most = converted(subdivided(add, **options))
    assert rms <= 0.02
    assert most <= 0.15
    assert limit.kinked_share(patches, gap=1e-6) <= 0.001


@pytest.mark.parametrize("value", [0.2, 0.5, 0.8, 1])
@pytest.mark.parametrize(
    ("domain", "chosen"), [("EDGE", range(4)), ("EDGE", [0, 6]), ("POINT", [2])]
)
def test_creases(domain, chosen, value):
    model = subdivided("cube")
    crease(model, domain, chosen, value)
    if value == 1:  # at its usual quality, Blender itself is 0.6 % off at a sharp tip
        model.modifiers[0].quality = 6
    _, rms, most = converted(model)
    assert rms <= 0.03
    assert most <= 0.3


def test_a_mirrored_and_scaled_model_is_one_solid_in_step(tmp_path):
    model = subdivided("cube", location=(5, 1, 0), rotation=(0.3, 0, 1))
    model.scale = (1, -2, 0.5)
    edited = bmesh.new()
    edited.from_mesh(model.data)
    bmesh.ops.translate(edited, verts=edited.verts, vec=(1, 0, 0))
    edited.faces.remove(next(f for f in edited.faces if f.calc_center_median().x < 0.1))
    edited.to_mesh(model.data)
    model.modifiers.new("Mirror", "MIRROR")
    model.modifiers.move(1, 0)
    points, faces = limit.limit_surface(model)
    _, rms, _ = converted(model)
    assert rms <= 0.03
    bpy.ops.lspia.export_step(filepath=str(tmp_path / "own.step"))
    volume = np.linalg.det((points - points.mean(axis=0))[faces]).sum() / 6
    read = cad.read_step(tmp_path / "own.step")
    assert (read["solids"], read["valid"]) == (1, True)
    assert read["volume"] == pytest.approx(volume * 1e9, rel=0.005)


def test_from_edit_mode_it_takes_the_model_as_it_is_now():
    model = subdivided("cube")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.transform.resize(value=(1, 1, 3))
    bpy.ops.lspia.cage_to_nurbs()
    sizes = [np.ptp(scene.evaluated(obj)[0], axis=0) for obj in (bpy.context.object, model)]
    np.testing.assert_allclose(*sizes, rtol=0.01)


@pytest.mark.parametrize("fault", ["flipped", "fin", "no faces"])
def test_a_model_that_is_no_surface_is_refused(fault):
    model, edited = subdivided("cube"), bmesh.new()
    edited.from_mesh(model.data)
    if fault == "flipped":
        next(iter(edited.faces)).normal_flip()
    elif fault == "fin":
        edited.faces.new([*next(iter(edited.edges)).verts, edited.verts.new((4, 4, 4))])
    else:
        bmesh.ops.delete(edited, geom=edited.faces[:], context="FACES_ONLY")
    edited.to_mesh(model.data)
    before = scene.snapshot()
    with pytest.raises(RuntimeError, match=r"no faces|do not form one surface at \d vertices"):
        bpy.ops.lspia.cage_to_nurbs()
    assert scene.snapshot() == before
