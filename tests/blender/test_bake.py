"""Bake: the right colour and height at each place, and nothing else changed."""

import bpy
import judge
import mesh_checks as checks
import numpy as np
import pytest
import scene
import shapes
from looks import colours, in_sight, linear, paint, sampled, shader_of, source_of, uv_triangles

SIZE = 128
CLOSE = 0.03  # of a colour: `paint` changes by this over two pixels and a cage's deviation


def add_painted(points, faces, painted=None):
    scan = scene.add_mesh(points, faces)
    layer = scan.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    values = linear(paint(points) if painted is None else painted)
    layer.data.foreach_set("color", np.column_stack([values, np.ones(len(points))]).ravel())
    return scan


@pytest.fixture(scope="module")
def stored(addon, tmp_path_factory):
    bpy.ops.wm.read_homefile(use_empty=True)
    points, faces = shapes.blob(2500)
    points *= 1 + 0.02 * np.sin(14 * points[:, 2:])  # ribs that the cage is too coarse for
    add_painted(points, faces).data.shade_smooth()
    bpy.ops.lspia.fit_surface(quads=60, make_cage=True, hide_scan=True)
    return scene.saved(tmp_path_factory)


@pytest.fixture
def network(stored, empty_scene):
    bpy.ops.wm.open_mainfile(filepath=stored, load_ui=False)
    main = bpy.data.objects["Scan Surface"]
    return bpy.data.objects["Scan"], main, scene.child(main, "Cage")


def bake(**options):
    assert bpy.ops.lspia.bake(resolution=SIZE, **options) == {"FINISHED"}
    return bpy.context.object


def check_colours(obj, to_scan=lambda places: places):
    places, found = colours(obj)
    assert np.abs(found - paint(to_scan(places))).max() < CLOSE


def test_a_cage_gets_the_colours_and_the_detail_and_keeps_them(network, tmp_path):
    _, _, cage = network
    before, engine = scene.snapshot(), bpy.context.scene.render.engine
    bake()
    after = scene.snapshot()
    assert {key for key in before if before[key] != after[key]} == {cage.name, "images"}
    assert (bpy.context.scene.render.engine, len(bpy.data.materials)) == (engine, 1)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), copy=True)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"), load_ui=False)
    scan, cage = bpy.data.objects["Scan"], bpy.data.objects["Scan Surface Cage"]
    checks.check_uv(uv_triangles(cage))
    check_colours(cage)

    cage.modifiers[0].levels = cage.modifiers[0].render_levels
    nodes, surface = cage.active_material.node_tree.nodes, scene.evaluated(scan)
    lift = source_of(next(n for n in nodes if n.type == "OUTPUT_MATERIAL").inputs["Displacement"])
    places, levels = sampled(cage, source_of(lift.inputs["Height"]).image)
    heights = (levels[:, :1] - 0.5) * lift.inputs["Scale"].default_value
    normals = judge.unit(checks.area_vectors(*scene.evaluated(cage)))
    (flat, true), (lifted, _) = (
        judge.nearest_on(surface, places + h * normals) for h in (0, heights)
    )
    assert lifted.mean() < flat.mean() / 3
    bend = source_of(source_of(shader_of(cage).inputs["Normal"]).inputs["Color"]).image
    tilts = np.linalg.norm(2 * sampled(cage, bend)[1][:, :2] - 1, axis=1)
    assert np.corrcoef(tilts, np.linalg.norm(np.cross(true, normals), axis=1))[0, 1] > 0.6


def test_from_the_sidebar_the_cage_is_seen_alone_and_a_second_bake_replaces_the_first(network):
    scan, main, cage = network
    cage.display_type, cage.hide_render = "TEXTURED", False  # as a script's fit leaves it
    bpy.ops.lspia.zebra()
    bake(alone=True)
    assert in_sight() == {cage.name}
    shader_of(cage).inputs["Roughness"].default_value = 0.125
    before = scene.inventory()
    bpy.ops.lspia.bake(resolution=64)
    assert scene.inventory() == before and {own.size[0] for own in bpy.data.images} == {64}
    assert shader_of(cage).inputs["Roughness"].default_value == 0.125
    assert len(bpy.data.materials) == len(cage.data.uv_layers) == 1
    steps = [("compare", scan), ("compare", cage), ("show_baked", main), ("show_baked", cage)]
    for operator, shown in [*steps, ("reveal_scans", cage), ("refit", main)]:
        getattr(bpy.ops.lspia, operator)()
        assert in_sight() == {shown.name}, operator


def test_the_look_goes_with_dragged_points_and_moved_objects(network):
    scan, main, cage = network
    home = scene.points_of(cage.data)
    scan.location.x, scan.hide_viewport, main.location.y = 4, True, 9
    cage.data.vertices.foreach_set("co", (home * (1, 1, 2)).ravel())
    bake()
    check_colours(cage, lambda places: (places - (0, 9, 0)) / (1, 1, 2))


def test_a_remodelled_cage_gets_a_new_map_and_the_users_own_is_kept(network):
    scan, _, cage = network

    def check_colours(obj):
        """Tighter quads lift the surface off the scan, and `paint` changes on the way down."""
        places, found = colours(obj)
        lifts = judge.nearest_on(scene.evaluated(scan), places)[0]
        assert (np.abs(found - paint(places)).max(axis=1) < CLOSE + lifts / 5).all()

    bake()
    scene.select(cage)
    scene.edit_selection(
        cage, np.isin(np.arange(len(cage.data.vertices)), cage.data.polygons[0].vertices)
    )
    bpy.ops.mesh.subdivide()  # which leaves pentagons
    bpy.ops.mesh.extrude_region()  # whose walls have no room in the map
    assert bake().mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    assert len(cage.data.uv_layers) == 1
    checks.check_uv(uv_triangles(cage))
    check_colours(cage)
    cage.data.uv_layers.active = cage.data.uv_layers.new(name="Mine")
    for corner in cage.data.uv_layers["Mine"].uv:
        corner.vector = corner.vector.yx
    mine = uv_triangles(cage)
    bake()
    assert np.array_equal(uv_triangles(cage), mine)
    check_colours(cage)
    nodes = cage.active_material.node_tree.nodes
    assert {node.uv_map for node in nodes if hasattr(node, "uv_map")} == {"Mine"}


def textured_sheet(kind):
    points, faces = shapes.sheet(12, 12)
    scan = scene.add_mesh(points, faces)
    scan.data.uv_layers.new().uv.foreach_set("vector", points[faces][..., :2].ravel())
    image, (v, u) = bpy.data.images.new("Texture", 32, 32), (np.mgrid[:32, :32] + 0.5) / 32
    places = np.dstack([u, v, shapes.hills(u, v)])
    image.pixels = np.dstack([paint(places), np.ones((32, 32))]).ravel().tolist()
    material = bpy.data.materials.new("Skin")
    if material.node_tree is None:
        material.use_nodes = True
    scan.data.materials.append(material)
    tree, shader = material.node_tree, shader_of(scan)
    texture, surface = tree.nodes.new("ShaderNodeTexImage"), shader.outputs[0].links[0].to_socket
    texture.image, texture.extension, colour = image, "EXTEND", texture.outputs["Color"]
    if kind == "unlit":  # as the glTF importer makes it
        path, clear, glow, mix = (
            tree.nodes.new(f"ShaderNode{own}")
            for own in ("LightPath", "BsdfTransparent", "Emission", "MixShader")
        )
        for node, socket in zip(
            (texture, path, clear, glow, mix), (glow.inputs[0], *mix.inputs, surface), strict=True
        ):
            tree.links.new(node.outputs[0], socket)
        tree.nodes.remove(shader)
    elif kind == "group":
        group = tree.nodes.new("ShaderNodeGroup")
        group.node_tree = inner = bpy.data.node_groups.new("Paint", "ShaderNodeTree")
        inner.interface.new_socket("Tint", in_out="INPUT", socket_type="NodeSocketColor")
        inner.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketShader")
        kinds = ("NodeGroupInput", "ShaderNodeBsdfDiffuse", "NodeGroupOutput")
        start, diffuse, end = map(inner.nodes.new, kinds)
        inner.links.new(start.outputs[0], diffuse.inputs[0])
        inner.links.new(diffuse.outputs[0], end.inputs[0])
        tree.links.new(colour, group.inputs[0])
        tree.links.new(group.outputs[0], surface)
    else:
        tree.links.new(colour, shader.inputs["Base Color" if kind == "metal" else "Emission Color"])
        shader.inputs["Metallic" if kind == "metal" else "Emission Strength"].default_value = 1
    bpy.ops.lspia.fit_surface(control=(6, 6))
    return scan


@pytest.mark.parametrize("kind", ["metal", "unlit", "glowing", "group"])
def test_any_material_gives_its_colour_to_a_patchs_new_mesh(kind):
    tree = textured_sheet(kind).active_material.node_tree
    before = len(tree.nodes), len(tree.links), bpy.data.node_groups.keys()
    made = bake()
    assert made.name == "Scan Surface Mesh"
    check_colours(made)
    assert shader_of(made).inputs["Metallic"].default_value == (kind == "metal")
    assert (len(tree.nodes), len(tree.links), bpy.data.node_groups.keys()) == before


@pytest.mark.parametrize("flaw", ["hole", "mirrored", "mixed", "far", "cloud"])
def test_flawed_scans_leave_no_black(flaw):
    points, faces = shapes.sheet(25, 25)
    if flaw == "hole":
        faces = shapes.cut_disc(points, faces, (0.5, 0.5, 0), 0.08)
    if flaw == "mixed":
        faces[::3] = faces[::3, ::-1]
    scan = add_painted(points, () if flaw == "cloud" else faces)
    scan.scale.x, scan.location.y = -1 if flaw == "mirrored" else 1, 4e4 * (flaw == "far")
    bpy.ops.lspia.fit_surface(control=(8, 8))
    made = bake()
    check_colours(made, lambda places: (places - scan.location) * scan.scale)
    bends = sampled(made, bpy.data.images[f"{made.name} Normal"])[1]
    assert bends[:, 2].min() > 0.9


def test_close_walls_keep_their_own_colours():
    """A sheet folded in two, whose bumps are deeper than the gap is wide."""
    points, faces = shapes.sheet(60, 30, lambda x, y: 0 * x)
    x, y = 2 * points[:, 0] - 1, points[:, 1]
    side = np.tanh(10 * x)
    dents = 0.05 * np.exp(-200 * ((np.abs(x) - 0.7) ** 2 + (y - 0.5) ** 2))
    folded = np.column_stack([np.hypot(x, 0.05), y, side * (0.012 + dents)])
    add_painted(folded, faces, np.where(x[:, None] > 0, (0.9, 0.2, 0.2), (0.2, 0.2, 0.9)))
    bpy.ops.lspia.fit_surface(control=(14, 5), layout_type="PATCH")
    made = bake()
    (places, found), normals = colours(made), checks.area_vectors(*scene.evaluated(made))
    away = places[:, 0] > 0.3
    is_red, is_upper = found[away, 0] > 0.5, normals[away, 2] < 0
    assert 0.3 < is_red.mean() < 0.7 and abs(np.mean(is_red == is_upper) - 0.5) == 0.5


@pytest.mark.parametrize("place", ["moved", "applied"])
def test_a_made_mesh_is_baked_without_its_result(place):
    scan = add_painted(*shapes.sheet(12, 12))
    scan.location.z = 3
    bpy.ops.lspia.fit_surface(control=(6, 6))
    main = bpy.context.object
    bpy.ops.lspia.make_mesh()
    bpy.data.objects.remove(main)
    made = bpy.context.object
    made.data.materials.append(theirs := bpy.data.materials.new("Theirs"))
    made.location.z = height = 7 if place == "moved" else 3
    if place == "applied":
        bpy.ops.object.transform_apply()
    assert bake(alone=True) == made and in_sight() == {made.name}
    check_colours(made, lambda places: places - (0, 0, height))
    assert made.data.materials[0] == theirs
    assert {face.material_index for face in made.data.polygons} == {1}


@pytest.mark.parametrize(
    ("fault", "message"),
    [("texture", "gone.png is missing"), ("scan", "has been deleted"), ("apart", "nowhere near")],
)
def test_a_failure_changes_nothing(network, fault, message):
    scan, _, _ = network
    if fault == "texture":
        scan = textured_sheet("metal")
        bpy.data.images["Texture"].source = "FILE"
        bpy.data.images["Texture"].filepath = "//gone.png"
    elif fault == "scan":
        scan.users_collection[0].objects.unlink(scan)
    else:
        scan.data.vertices.foreach_set("co", scene.points_of(scan.data).ravel() / 100)
    before = scene.snapshot(), bpy.data.materials.keys()
    with pytest.raises(RuntimeError, match=message):
        bake(alone=True)
    assert (scene.snapshot(), bpy.data.materials.keys()) == before
