"""How objects look in the real Blender: what is in sight, and what their maps show."""

import bpy
import numpy as np
import scene


def in_sight():
    """The objects whose faces the viewport shows. A render must show the same."""
    bpy.context.view_layer.update()
    objects = [obj for obj in bpy.context.scene.objects if obj.type in ("MESH", "SURFACE")]
    solid = {obj.name for obj in objects if obj.visible_get() and obj.display_type == "TEXTURED"}
    assert solid == {obj.name for obj in objects if not obj.hide_render}
    return solid


def uv_triangles(obj):
    """(f, 3, 2), for the triangles of `scene.evaluated`."""
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    uv = np.array([own.vector for own in mesh.uv_layers.active.uv])
    return uv[np.array([triangle.loops for triangle in mesh.loop_triangles])]


def shader_of(obj):
    return next(n for n in obj.active_material.node_tree.nodes if n.type == "BSDF_PRINCIPLED")


def source_of(socket):
    return socket.links[0].from_node


def sampled(obj, image):
    """The middle of each triangle in the world, and the image's stored values there."""
    points, faces = scene.evaluated(obj)
    pixels = np.array(image.pixels).reshape(image.size[1], image.size[0], -1)
    column, row = (uv_triangles(obj).mean(axis=1) * image.size).astype(int).T
    return points[faces].mean(axis=1), pixels[row, column, :3]


def colours(obj):
    return sampled(obj, source_of(shader_of(obj).inputs["Base Color"]).image)


def paint(points):
    """A stored colour for each place within two of the origin. None is near black."""
    return 0.55 + points / 5


def linear(colours):
    return ((colours + 0.055) / 1.055) ** 2.4
