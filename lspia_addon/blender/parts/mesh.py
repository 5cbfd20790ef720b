"""A part as a mesh: with exact normals, a material for each kind of face, and its face numbers."""

from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from ...arrays import Floats, Ints, unit
from ...geometry.polygon_mesh import PolygonMesh
from ...parts.brep import Part
from .. import meshes
from ..materials import add_node, new_material
from ..placement import transformed
from .note import FACE

KIND = "lspia_kind"  # on a material: the kind of face that it stands for
# In the order of the slots. They differ in lightness too, for colour-blind eyes.
COLOURS = {
    "plane": (0.62, 0.64, 0.68, 1.0),
    "cylinder": (0.08, 0.36, 0.85, 1.0),
    "cone": (0.92, 0.70, 0.08, 1.0),
    "sphere": (0.72, 0.14, 0.02, 1.0),
    "torus": (0.03, 0.50, 0.26, 1.0),
    "spline": (0.66, 0.24, 0.56, 1.0),
}


def _material(kind: str) -> Any:
    """All parts share it, so that one change recolours them."""
    known = (own for own in bpy.data.materials if own.get(KIND) == kind and not own.library)
    if (material := next(known, None)) is None:
        material, output = new_material(f"LSPIA {kind.title()}")
        material[KIND], material.diffuse_color = kind, COLOURS[kind]
        tree = material.node_tree
        shader = add_node(tree, "BsdfPrincipled", (0, 0), {"Base Color": COLOURS[kind]})
        tree.links.new(shader.outputs[0], output.inputs[0])
    return material


@dataclass(frozen=True, eq=False)
class PartShape:
    """`owners` gives each polygon's face. `matrix` leads to the mesh data's coordinates."""

    part: Part
    mesh: PolygonMesh
    owners: Ints
    matrix: Floats

    def new_data(self, name: str) -> Any:
        data, cage = bpy.data.meshes.new(name), self.mesh.cage
        cage = replace(cage, points=transformed(self.matrix, cage.points))
        meshes.fill_polygons(data, replace(self.mesh, cage=cage))
        for selection in (".select_vert", ".select_edge", ".select_poly"):  # new items have them
            if selection in data.attributes:
                data.attributes.remove(data.attributes[selection])
        for kind in COLOURS:
            data.materials.append(_material(kind))
        self.mark(data)
        return data

    def mark(self, data: Any) -> None:
        """Set what follows from the faces. A polygon with a material of the user's keeps that."""
        meshes.set_attribute(data, FACE, "INT", "FACE", self.owners)
        kinds = [material and material.get(KIND) for material in data.materials]
        slots = meshes.read(data.polygons, "material_index", np.int32)
        wanted = [kinds.index(f.kind) if f.kind in kinds else -1 for f in self.part.faces]
        by_kind = np.array(wanted)[self.owners]
        is_ours = np.isin(slots, [slot for slot, kind in enumerate(kinds) if kind]) & (by_kind >= 0)
        if is_ours.any():
            slots = np.where(is_ours, by_kind, slots)
            meshes.set_attribute(data, "material_index", "INT", "FACE", slots)
        normals = unit(self.mesh.smooth_normals() @ np.linalg.inv(self.matrix[:3, :3]))
        data.normals_split_custom_set(normals.tolist())
