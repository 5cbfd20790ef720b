"""A mesh as binary glTF 2.0."""

import json
import struct
from typing import Any

import numpy as np

from ..arrays import Floats, norm
from ..geometry.polygon_mesh import FitMesh, distinct_rows
from .maps import Finish, Maps

# The format's numbers.
FLOAT, UNSIGNED, VERTICES, INDICES, LINES, TRIANGLES = 5126, 5125, 34962, 34963, 1, 4


class _Buffer:
    def __init__(self) -> None:
        self.data = bytearray()
        self.views: list[dict[str, Any]] = []
        self.accessors: list[dict[str, Any]] = []

    def view(self, data: bytes, **more: Any) -> int:
        self.views.append(
            {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more}
        )
        self.data += data + bytes(-len(data) % 4)
        return len(self.views) - 1

    def accessor(self, values: Floats) -> int:
        """For (n,) indices or (n, k) vectors."""
        if values.ndim == 1:
            values, target = values.astype("<u4"), INDICES
            kind: dict[str, Any] = {"type": "SCALAR", "componentType": UNSIGNED}
        else:
            values, target = values.astype("<f4"), VERTICES
            kind = {"type": f"VEC{values.shape[1]}", "componentType": FLOAT}
            kind |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        view = self.view(values.tobytes(), target=target)
        self.accessors.append({"bufferView": view, "count": len(values), **kind})
        return len(self.accessors) - 1


def _primitive(mesh: FitMesh, offset: Floats, buffer: _Buffer) -> dict[str, Any]:
    """A vertex has one UV and one normal here, so it is repeated at UV seams and creases."""
    indices, columns = mesh.edges, {"POSITION": mesh.points - offset}
    if len(mesh.faces):
        uv, normals = mesh.uv.reshape(-1, 2), mesh.normals.reshape(-1, 3)
        normals = np.where(norm(normals)[:, None] > 0.5, normals, (0, 0, 1))  # none may be zero
        rows, indices = distinct_rows(np.column_stack([mesh.faces.ravel(), normals, uv]))
        columns = {
            "POSITION": columns["POSITION"][rows[:, 0].astype(int)],
            "NORMAL": rows[:, 1:4],
            "TEXCOORD_0": rows[:, 4:] * (1, -1) + (0, 1),
        }
    return {
        "attributes": {name: buffer.accessor(values) for name, values in columns.items()},
        "indices": buffer.accessor(indices.ravel()),
        "mode": TRIANGLES if len(mesh.faces) else LINES,
    }


def glb(name: str, mesh: FitMesh, offset: Floats, maps: Maps | None) -> bytes:
    """`offset` goes into the node. The format has no place for a displacement map."""
    buffer = _Buffer()
    primitive = _primitive(mesh, offset, buffer)
    finish = maps.finish if maps else Finish()
    surface: dict[str, Any] = {
        "metallicFactor": finish.metallic,
        "roughnessFactor": finish.roughness,
    }
    material: dict[str, Any] = {"name": name, "pbrMetallicRoughness": surface}
    scene: dict[str, Any] = {
        "asset": {"version": "2.0", "generator": "LSPIA"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0, "translation": offset.tolist()}],
        "meshes": [{"name": name, "primitives": [primitive | {"material": 0}]}],
        "materials": [material],
    }
    if maps:
        scene["images"] = [
            {"name": kind, "bufferView": buffer.view(maps.files[kind]), "mimeType": "image/png"}
            for kind in ("colour", "normal")
        ]
        scene["textures"] = [{"source": 0}, {"source": 1}]
        surface["baseColorTexture"], material["normalTexture"] = {"index": 0}, {"index": 1}
    if finish.specular < Finish.specular:
        material["extensions"] = {"KHR_materials_specular": {"specularFactor": 2 * finish.specular}}
        scene["extensionsUsed"] = list(material["extensions"])
    scene["buffers"] = [{"byteLength": len(buffer.data)}]
    text = json.dumps(scene | {"bufferViews": buffer.views, "accessors": buffer.accessors}).encode()
    chunks = {b"JSON": text + b" " * (-len(text) % 4), b"BIN\0": bytes(buffer.data)}
    body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks.items())
    return b"glTF" + struct.pack("<2I", 2, 12 + len(body)) + body
