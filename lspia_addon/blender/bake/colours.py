"""A scan's own colours, without light: from its materials, or else from its vertices."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import FitError
from ...formats.maps import Finish
from .. import meshes
from ..materials import add_node, new_material, node_tree

GREY = (0.8, 0.8, 0.8, 1.0)  # Blender's, for an object with no material
FINISH_INPUTS = {"roughness": "Roughness", "metallic": "Metallic", "specular": "Specular IOR Level"}
PAINTING = ("TEX_", "VERTEX_COLOR", "ATTRIBUTE", "GROUP")  # how the types of such nodes begin


def _colour_attribute(data: Any) -> Any | None:
    own = data.color_attributes
    return own.get(own.default_color_name or "") or own.active_color or next(iter(own), None)


def point_colours(data: Any) -> Floats | None:
    """(n, 3), linear, for a scan with no faces."""
    attribute = _colour_attribute(data)
    values = attribute and meshes.attribute_values(attribute)
    return None if values is None or not len(values) else values[:, :3]


def _colour_input(node: Any) -> Any | None:
    """Of a shader. An unlit texture often glows on a plain base."""
    if node.type == "BSDF_PRINCIPLED":
        base, glow = node.inputs["Base Color"], node.inputs["Emission Color"]
        is_lit = node.inputs["Emission Strength"].default_value > 0
        is_black = not any(base.default_value[:3])
        return glow if is_lit and not base.is_linked and (glow.is_linked or is_black) else base
    is_shader = any(output.type == "SHADER" for output in node.outputs)
    return node.inputs.get("Base Color") or node.inputs.get("Color") if is_shader else None


def _source(socket: Any) -> Any | None:
    return socket.links[0].from_socket if socket.is_linked else None


def _make_glow(tree: Any) -> None:
    """Turn each shader into an emission of its colour, and leave transparency out."""
    for mix in [node for node in tree.nodes if node.type == "MIX_SHADER"]:
        for clear, other in (mix.inputs[1:], mix.inputs[1:][::-1]):
            if _source(other) and (own := _source(clear)) and own.node.type == "BSDF_TRANSPARENT":
                tree.links.new(_source(other), clear)
    for node in list(tree.nodes):
        if node.type == "TEX_IMAGE" and node.outputs["Color"].is_linked:
            if node.image and not node.image.size[0] and node.image.source == "FILE":
                raise FitError(
                    f"The scan's texture {node.image.filepath} is missing; put it back, or use "
                    "Find Missing Files."
                )
        elif node.type == "GROUP" and node.node_tree:
            node.node_tree = node.node_tree.copy()
            _make_glow(node.node_tree)
        elif not node.type.startswith("GROUP") and (colour := _colour_input(node)):
            glow = add_node(tree, "Emission", (0, 0), {0: _source(colour) or colour.default_value})
            for socket in [link.to_socket for link in node.outputs[0].links]:
                tree.links.new(glow.outputs[0], socket)


def _glowing(material: Any | None, attribute: Any | None) -> tuple[Any, bool]:
    """A new material, and whether its colour varies."""
    tree = material and node_tree(material)
    is_painted = any(node.type.startswith(PAINTING) for node in (tree.nodes if tree else ()))
    if material and tree and (is_painted or attribute is None):
        copy = material.copy()
        _make_glow(copy.node_tree)
        return copy, is_painted
    new, output = new_material("LSPIA")
    colour = material.diffuse_color if material else GREY
    if attribute is not None:
        colour = add_node(new.node_tree, "VertexColor", (0, 0), layer_name=attribute.name).outputs[
            0
        ]
    glow = add_node(new.node_tree, "Emission", (0, 0), {0: colour})
    new.node_tree.links.new(glow.outputs[0], output.inputs[0])
    return new, attribute is not None


def glowing_materials(mesh: Any) -> tuple[list[Any], bool]:
    """For each of a mesh's slots, a material that emits its colour; and whether it has any."""
    attribute = _colour_attribute(mesh)
    found = [_glowing(material, attribute) for material in list(mesh.materials) or [None]]
    materials = [material for material, _ in found]
    for material in materials:  # or Cycles would prepare each face as a lamp
        if settings := getattr(material, "cycles", None):
            settings.emission_sampling = "NONE"
    return materials, any(mesh.materials) or any(varies for _, varies in found)


def finish_of(mesh: Any) -> Finish:
    """That of the material with the most faces. An unlit one is matt."""
    slot = np.bincount(meshes.read(mesh.polygons, "material_index", np.int32)).argmax()
    material = mesh.materials[min(slot, len(mesh.materials) - 1)] if mesh.materials else None
    if not (tree := material and node_tree(material)):
        return Finish()
    shader = next((node for node in tree.nodes if node.type == "BSDF_PRINCIPLED"), None)
    if shader is None:
        return Finish(roughness=1, specular=0)
    inputs = {field: shader.inputs[name] for field, name in FINISH_INPUTS.items()}
    return Finish(
        **{field: own.default_value for field, own in inputs.items() if not own.is_linked}
    )


def to_srgb(linear: Floats) -> Floats:
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear.clip(0) ** (1 / 2.4) - 0.055)
