"""The material that shows the baked maps."""

from functools import partial
from typing import Any

import bpy
import numpy as np

from ...formats.maps import Finish, Maps
from .. import meshes
from ..delivery import Delivery
from ..materials import add_node, new_material
from ..subjects import BAKED, BAKED_VERSION
from .colours import FINISH_INPUTS

UV, BEND, HEIGHT = "UV", "Bend", "Height"  # nodes; those of the images are named for their maps


def _image(name: str, content: bytes, is_colour: bool) -> Any:
    image = bpy.data.images.new(name, 1, 1)
    image.pack(data=content, data_len=len(content))
    image.source, image.filepath_raw = "FILE", f"//textures/{bpy.path.clean_name(name)}.png"
    image.colorspace_settings.is_data = not is_colour
    image[BAKED] = BAKED_VERSION
    return image


def _new_material(name: str, finish: Finish) -> Any:
    material, output = new_material(name)
    tree, material[BAKED] = material.node_tree, BAKED_VERSION
    node = partial(add_node, tree)
    uv = {0: node("UVMap", (-3, 0), name=UV).outputs[0]}
    colour, normal, height = (
        node("TexImage", (-2, -row), uv, name=kind, extension="EXTEND").outputs["Color"]
        for row, kind in enumerate(("Colour", "Normal", "Displacement"))
    )
    bend = node("NormalMap", (-1, -1), {"Color": normal}, name=BEND).outputs[0]
    inputs = {"Base Color": colour, "Normal": bend}
    inputs |= {socket: getattr(finish, field) for field, socket in FINISH_INPUTS.items()}
    tree.links.new(node("BsdfPrincipled", (0, 0), inputs).outputs[0], output.inputs["Surface"])
    lift = node("Displacement", (-1, -2), {"Height": height}, name=HEIGHT)
    tree.links.new(lift.outputs[0], output.inputs["Displacement"])
    # The normal map must bend the normals from before the displacement, or the detail counts
    # twice. Before Blender 5, Cycles keeps those only with both.
    material.displacement_method = "DISPLACEMENT" if bpy.app.version >= (5, 0) else "BOTH"
    tree.nodes.active = colour.node  # which Solid shading shows
    return material


def _is_whole(material: Any, maps: Maps) -> bool:
    """Whether it is ours, and the user has left the nodes that a bake sets."""
    names = (HEIGHT, *map(str.title, maps.files))
    return bool(material and BAKED in material) and all(
        n in material.node_tree.nodes for n in names
    )


def _own_material(obj: Any, maps: Maps, delivery: Delivery) -> Any:
    """The one from the last bake, with the user's changes, or a new one in a new slot."""
    slots = obj.material_slots
    index = next((i for i, slot in enumerate(slots) if _is_whole(slot.material, maps)), None)
    if index is None:
        if theirs := [slot.material.name for slot in slots if slot.material]:
            delivery.warnings.append(
                f"The baked material takes the place of {theirs[0]}, which keeps its slot."
            )
        else:
            obj.data.materials.clear()
        index = len(obj.data.materials)
        obj.data.materials.append(_new_material(f"{obj.name} Baked", maps.finish))
        indices = np.full(len(obj.data.polygons), index)
        if index:
            meshes.set_attribute(obj.data, "material_index", "INT", "FACE", indices)
    elif slots[index].material.users - slots[index].material.use_fake_user > 1:
        slots[index].material = slots[index].material.copy()  # a duplicate keeps its own maps
    obj.active_material_index = index
    return slots[index].material


def put_on(obj: Any, maps: Maps, uv_map: str, delivery: Delivery) -> None:
    """Give an object the maps, in place of those of its last bake."""
    tree = _own_material(obj, maps, delivery).node_tree
    for kind, content in maps.files.items():
        node, name = tree.nodes[kind.title()], f"{obj.name} {kind.title()}"
        old, node.image = node.image, _image(name, content, kind == "colour")
        if old is not None and BAKED in old and not old.users:
            bpy.data.images.remove(old)
            node.image.name = name
    tree.nodes[HEIGHT].inputs["Scale"].default_value = maps.height
    for node in filter(None, map(tree.nodes.get, (UV, BEND))):
        node.uv_map = uv_map
    obj.data.uv_layers.active = obj.data.uv_layers[uv_map]  # which Solid shading uses
    obj.data.update_tag()
