"""A scene of our own, in which Cycles bakes from one object to another."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...arrays import Floats
from ...errors import FitError
from .. import meshes
from ..materials import add_node, new_material
from ..placement import as_matrix
from ..transaction import KINDS

# The modifiers that make a cage's own surface. The others pose or dress it.
SHAPING = ("SUBSURF", "MULTIRES", "MIRROR", "TRIANGULATE", "EDGE_SPLIT", "WEIGHTED_NORMAL")
MOST_FACES = 400_000  # a finer subdivision has the same normals, to a map's eight bits


def _blocks() -> list[Any]:
    return [block for kind in (*KINDS, "scenes") for block in getattr(bpy.data, kind)]


class Studio:
    def __init__(self) -> None:
        self.scene = bpy.data.scenes.new("LSPIA")
        self.layer = self.scene.view_layers[0]
        self.scene.frame_current = bpy.context.scene.frame_current

    def add(self, mesh: Any, matrix: Floats) -> Any:
        obj = bpy.data.objects.new("LSPIA", mesh)
        obj.matrix_world = as_matrix(matrix)
        self.scene.collection.objects.link(obj)
        return obj

    def surface_of(self, obj: Any, points: Floats | None = None) -> Any:
        """New mesh data: the object at rest, subdivided as for a render; with other `points`."""
        copy = obj.copy()
        copy.data, copy.hide_viewport = obj.data.copy(), False
        copy.animation_data_clear()
        copy.shape_key_clear()
        if points is not None:
            meshes.write(copy.data.attributes["position"].data, "vector", points)
        most = int(max(np.log(MOST_FACES / len(copy.data.polygons)) / np.log(4), 0))
        for modifier in list(copy.modifiers):
            if modifier.type not in SHAPING or not modifier.show_render:
                copy.modifiers.remove(modifier)
                continue
            modifier.show_viewport = True
            if hasattr(modifier, "render_levels"):
                modifier.levels = min(modifier.render_levels, most)
        self.scene.collection.objects.link(copy)
        self.layer.update()
        graph = self.layer.depsgraph
        mesh = bpy.data.meshes.new_from_object(
            copy.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        bpy.data.objects.remove(copy)
        return mesh

    def bake(self, kind: str, objects: tuple[Any, Any, Any], size: int, reach: float) -> Floats:
        """(size * size, 4), bottom row first, with an alpha of zero where no ray hit.

        The `objects` are the scan, the one with the UV map, and the one on which the rays start.
        """
        scan, low, starts = objects
        try:
            self.scene.render.engine = "CYCLES"
        except TypeError:
            raise FitError("Baking needs Cycles; switch it on under Add-ons.") from None
        self.scene.cycles.samples, self.scene.cycles.use_denoising = 1, False
        image = bpy.data.images.new(
            "LSPIA", size, size, alpha=True, float_buffer=True, is_data=True
        )
        image.generated_color = (0, 0, 0, 0)
        material, _ = new_material("LSPIA")
        material.node_tree.nodes.active = add_node(
            material.node_tree, "TexImage", (0, 0), image=image
        )
        low.data.materials.clear()
        low.data.materials.append(material)
        starts.hide_render = True
        self.layer.update()
        chosen = {"selected_objects": [scan, low], "selected_editable_objects": [scan, low]}
        with bpy.context.temp_override(
            scene=self.scene, view_layer=self.layer, active_object=low, object=low, **chosen
        ):
            try:
                bpy.ops.object.bake(
                    type=kind,
                    use_selected_to_active=True,
                    use_cage=True,
                    cage_object=starts.name,
                    max_ray_distance=reach,
                    margin=0,
                    use_clear=False,
                )
            except RuntimeError as error:
                raise FitError(f"Cycles could not bake: {str(error).strip()}") from None
        pixels = np.empty(4 * size**2, np.float32)
        image.pixels.foreach_get(pixels)
        bpy.data.images.remove(image)
        return pixels.reshape(-1, 4)


@contextmanager
def studio() -> Iterator[Studio]:
    """All data that is made inside the block goes at its end."""
    known = {block.session_uid for block in _blocks()}
    try:
        yield Studio()
    finally:
        bpy.data.batch_remove([block for block in _blocks() if block.session_uid not in known])
