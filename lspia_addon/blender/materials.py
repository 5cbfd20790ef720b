"""Building shader nodes."""

from collections.abc import Mapping
from typing import Any

import bpy

SPACING = 300  # a little more than an image node's width


def node_tree(material: Any) -> Any | None:
    """Before Blender 5, a material may have no nodes, or not use them."""
    return material.node_tree if bpy.app.version >= (5, 0) or material.use_nodes else None


def new_material(name: str) -> tuple[Any, Any]:
    """A material, and its only node: the output."""
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    material.node_tree.nodes.clear()
    return material, add_node(material.node_tree, "OutputMaterial", (1, 0))


def add_node(
    tree: Any,
    kind: str,
    cell: tuple[int, int],
    inputs: Mapping[Any, Any] | None = None,
    **settings: Any,
) -> Any:
    """Each of the `inputs` is a socket to link, or a value."""
    node = tree.nodes.new(f"ShaderNode{kind}")
    node.location = (SPACING * cell[0], SPACING * cell[1])
    for name, value in settings.items():
        setattr(node, name, value)
    for key, value in (inputs or {}).items():
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, node.inputs[key])
        else:
            node.inputs[key].default_value = value
    return node
