"""A mesh's UV maps, colours and other attributes."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import bpy
import numpy as np

from ...arrays import Floats, Ints, mean_by, norm
from ...geometry.mesh import components, twin_half_edges
from .. import meshes
from ..as_fitted import AS_FITTED, users_layers
from ..models import REST
from .correspondence import Triangles
from .deformers import add_group, group_weights
from .transfer import Transfer

BLENDED = ("FLOAT", "FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR")
# Of the way from a face's middle to its corner: a UV that is farther than this from where the
# middle's own triangle points lies across a seam.
ACROSS_SEAM = 0.75


def _copy_layer(layer: Any, mesh: Any, values: Floats) -> None:
    meshes.set_attribute(mesh, layer.name, layer.data_type, layer.domain, values)


def moved_copy(old: Any, holder: Any) -> Any:
    """For the same faces: the old mesh, whole, with the points and layers that the fit made."""
    new, copy = holder.data, old.data.copy()
    users = {layer.name for layer in users_layers(old.data)}
    for name in [layer.name for layer in meshes.layers(copy) if layer.name not in users]:
        if name not in new.attributes:
            copy.attributes.remove(copy.attributes[name])
    for layer in meshes.layers(new):
        if layer.name not in users and (values := meshes.attribute_values(layer)) is not None:
            _copy_layer(layer, copy, values)
    if REST in new.attributes:
        _copy_layer(new.attributes[REST], copy, meshes.positions(new))
    names, weights = holder.vertex_groups.keys(), group_weights(holder)
    points, copy[AS_FITTED] = meshes.positions(new), new[AS_FITTED].to_dict()
    if not len(copy.materials):
        for material in new.materials:
            copy.materials.append(material)
    holder.data = copy
    bpy.data.meshes.remove(new)
    holder.shape_key_clear()
    meshes.write(copy.attributes["position"].data, "vector", points)
    for name, column in zip(names, weights.T, strict=True):
        if name not in holder.vertex_groups:
            add_group(holder, name, column)
    copy.update()
    return copy


class _Faces:
    """Where the new mesh's faces and corners lie on the old mesh."""

    def __init__(self, transfer: Transfer) -> None:
        mesh, self.old = transfer.new.data, Triangles(transfer.old.data, transfer.before)
        self.vertex_of = meshes.corner_values(mesh, ".corner_vert")
        self.face_of = np.repeat(np.arange(len(mesh.polygons)), meshes.face_sizes(mesh))
        self.places = transfer.after[self.vertex_of]
        middles = mean_by(self.face_of, self.places, len(mesh.polygons))
        self.at_middles, self.at_vertices = map(self.old.nearest, (middles, transfer.after))

    def _blend(self, values: Floats, triangles: Ints, shares: Floats) -> Floats:
        return np.einsum("mc,mck->mk", shares, values[self.old.corners[triangles]])

    def corner_values(self, values: Floats) -> Floats:
        return self._blend(values, *self.at_vertices)[self.vertex_of]

    def uvs(self, values: Floats) -> Floats:
        """Each face stays on the side of a seam where its middle is, and reaches past it."""
        direct, middles = self.corner_values(values), self._blend(values, *self.at_middles)
        own = self.at_middles[0][self.face_of]
        onward = self._blend(values, own, self.old.barycentrics(own, self.places))
        reach = ACROSS_SEAM * norm(onward - middles[self.face_of])
        across = np.flatnonzero(norm(direct - onward) > reach)
        # Such corners of one vertex are joined where they agree, so the map stays in one piece.
        across = across[np.argsort(self.vertex_of[across], kind="stable")]
        first, second = np.array([*_pairs(self.vertex_of[across])], int).reshape(-1, 2).T
        gaps = norm(onward[across[first]] - onward[across[second]])
        agree = gaps <= reach[across[first]] + reach[across[second]]
        if len(across):
            joined = components(len(across), first[agree], second[agree])
            direct[across] = mean_by(joined, onward[across], joined.max() + 1)[joined]
        return direct


def _pairs(labels: Ints) -> Iterator[tuple[int, int]]:
    """Every two places at which sorted labels are equal."""
    for run in np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1):
        yield from combinations(run.tolist(), 2)


def _mark_seams(mesh: Any) -> None:
    """Where the active UV map is cut."""
    uv = meshes.read(mesh.uv_layers.active.uv, "vector", np.float32, 2)
    edge_of, ends = meshes.corner_values(mesh, ".corner_edge"), np.cumsum(meshes.face_sizes(mesh))
    following = np.arange(len(edge_of)) + 1
    following[ends - 1] = np.append(0, ends[:-1])
    twins = twin_half_edges(edge_of)
    is_cut = (twins >= 0) & (uv != uv[following[twins]]).any(axis=1)
    meshes.write(mesh.edges, "use_seam", np.isin(np.arange(len(mesh.edges)), edge_of[is_cut]), bool)


def resample_layers(transfer: Transfer) -> None:
    """For other faces: points, faces and corners take their values from the nearest old place."""
    old, new = transfer.old.data, transfer.new.data
    layers = [layer for layer in users_layers(old) if layer.name != "uv_seam"]
    has_faces = len(old.polygons) and len(new.polygons)
    faces = _Faces(transfer) if has_faces and any(own.domain != "POINT" for own in layers) else None
    for layer in layers:
        values, is_blended = meshes.attribute_values(layer), layer.data_type in BLENDED
        if values is not None and layer.domain == "POINT":
            resampling = transfer.resampling
            _copy_layer(
                layer, new, resampling(values) if is_blended else values[resampling.nearest]
            )
        elif values is not None and faces and layer.domain == "FACE":
            _copy_layer(layer, new, values[faces.old.face_of[faces.at_middles[0]]])
        elif values is not None and faces and layer.domain == "CORNER" and is_blended:
            is_uv = layer.name in old.uv_layers
            _copy_layer(layer, new, faces.uvs(values) if is_uv else faces.corner_values(values))
        else:
            transfer.lost.append(f"the attribute {layer.name}")
    for uv_map in old.uv_layers:
        if uv_map.name in new.uv_layers and uv_map.active:
            new.uv_layers.active = new.uv_layers[uv_map.name]
        if uv_map.name in new.uv_layers and uv_map.active_render:
            new.uv_layers[uv_map.name].active_render = True
    for choice in ("active_color_name", "default_color_name"):
        if (name := getattr(old.color_attributes, choice)) in new.color_attributes:
            setattr(new.color_attributes, choice, name)
    if meshes.read(old.edges, "use_seam", bool).any():
        _mark_seams(new) if new.uv_layers.active else transfer.lost.append("seams")
    if old.has_custom_normals and not new.has_custom_normals:
        transfer.lost.append("custom normals")
