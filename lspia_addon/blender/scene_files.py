"""glTF, FBX and USD files as scans, through Blender's own importers. These empty the scene."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..formats.gltf_claims import check_claims
from ..formats.scan import Scan, distinct_points
from . import meshes
from .delivery import activate
from .placement import as_matrix, shifted, transformed
from .record import SCAN_TYPES

GLTF = (".glb", ".gltf")
# The importer turns glTF's Y up to Z. This turns it back, so that a written .glb lies on its input.
TO_GLTF = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


@contextmanager
def _quietly() -> Iterator[None]:
    """The importers log to both streams, from Python and from C."""
    sys.stdout.flush()
    sys.stderr.flush()
    streams, level = {own: os.dup(own) for own in (1, 2)}, logging.root.manager.disable
    try:
        logging.disable()
        with Path(os.devnull).open("wb") as nowhere:
            for stream in streams:
                os.dup2(nowhere.fileno(), stream)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(level)
        for stream, copy in streams.items():
            os.dup2(copy, stream)
            os.close(copy)


def _import(path: Path) -> None:
    ending, filepath = path.suffix.lower(), str(path.absolute())
    try:
        if not path.stat().st_size:
            raise FitError("the file is empty.")
        if ending in GLTF:
            check_claims(path)
    except FitError as error:
        raise FitError(f"Cannot read {path.name}: {error}") from None
    except OSError as error:
        raise FitError(f"Cannot read {path}: {error.strerror or error}.") from None
    bpy.ops.wm.read_homefile(use_empty=True)
    try:
        with _quietly():
            if ending in GLTF:
                bpy.ops.import_scene.gltf(filepath=filepath, disable_bone_shape=True)
            elif ending == ".fbx":
                bpy.ops.import_scene.fbx(filepath=filepath, use_anim=False)
            elif "merge_parent_xform" in bpy.ops.wm.usd_import.get_rna_type().properties:
                bpy.ops.wm.usd_import(filepath=filepath, merge_parent_xform=False)  # keeps names
            else:
                bpy.ops.wm.usd_import(filepath=filepath)
    except AttributeError:
        raise FitError(
            f"Cannot read {path.name}: this Blender has no importer for {ending} files; enable "
            "it in the preferences, or convert the file."
        ) from None
    except RuntimeError as error:
        lines = [
            own for own in str(error).splitlines() if own.strip() and not own.startswith("Location")
        ]
        said = (
            "".join(lines[-1:])
            .removeprefix("Error: ")
            .partition(", see console")[0]
            .rstrip(". ")[:200]
        )
        raise FitError(f"Cannot read {path.name}: Blender's importer says: {said}.") from None


def _names(instance: Any) -> list[str]:
    """Its own, and those of the groups that it is in."""
    names, group = [instance.object.name], instance.parent or instance.object.parent
    while group is not None:
        names, group = names + [group.name] * (group.type == "EMPTY"), group.parent
    return names


def _parts(path: Path, name: str | None) -> Iterator[tuple[Any, Floats]]:
    """Each mesh or cloud that shows, as evaluated, and its matrix. It is valid until the next."""
    axes = TO_GLTF if path.suffix.lower() in GLTF else np.eye(4)
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.object.type in SCAN_TYPES and name in (None, *_names(instance)):
            yield instance.object, axes @ np.array(instance.matrix_world, float)


def read_scene_file(path: Path, name: str | None) -> Scan:
    """All its meshes and clouds as one scan, or only the object or group with this `name`."""
    _import(path)
    points, faces, edges = [np.empty((0, 3))], [np.empty((0, 3), int)], [np.empty((0, 2), int)]
    for obj, matrix in _parts(path, name):
        data, start = obj.data, sum(map(len, points))
        points.append(transformed(matrix, meshes.positions(data)))
        if obj.type == "MESH":
            own = meshes.corner_values(data, ".corner_vert")[meshes.triangle_corners(data)[0]]
            faces.append(start + (own[:, ::-1] if np.linalg.det(matrix) < 0 else own))
            in_faces = meshes.corner_values(data, ".corner_edge")
            edges.append(start + np.delete(meshes.edge_ends(data), in_faces, axis=0))
    everything = np.vstack(points)
    if not len(everything):
        names = ", ".join(
            [obj.name for obj in bpy.data.objects if obj.type in (*SCAN_TYPES, "EMPTY")][:20]
        )
        problem = f"it has no scan named {name!r}; give --object one of: {names}"
        problem = problem if name and names else "it holds no mesh or points"
        raise FitError(f"Cannot read {path.name}: {problem}.")
    kept, index = distinct_points(everything)  # glTF repeats a vertex at each seam
    cells = (index[own] if len(own) else None for own in map(np.vstack, (faces, edges)))
    return Scan(everything[kept], next(cells), next(cells))


def import_joined(path: Path, name: str | None, offset: Floats) -> Any | None:
    """The meshes as one active object at `offset`, with their materials; None if there is none."""
    _import(path)
    graph, back = bpy.context.evaluated_depsgraph_get(), shifted(np.eye(4), -offset)
    copies = [
        (
            bpy.data.meshes.new_from_object(obj, preserve_all_data_layers=True, depsgraph=graph),
            matrix,
        )
        for obj, matrix in _parts(path, name)
        if obj.type == "MESH"
    ]
    bpy.data.batch_remove(list(bpy.data.objects))
    for mesh, matrix in copies:
        mesh.transform(as_matrix(back @ matrix))
        if np.linalg.det(matrix) < 0:
            mesh.flip_normals()
        for layer in mesh.uv_layers[:1]:  # a join merges maps by their names
            layer.name = next(own.uv_layers[0].name for own, _ in copies if own.uv_layers)
        bpy.context.scene.collection.objects.link(bpy.data.objects.new(path.stem, mesh))
    if not copies:
        return None
    activate(joined := bpy.data.objects[0])
    if len(copies) > 1:
        bpy.ops.object.select_all(action="SELECT")
        bpy.ops.object.join()
    joined.location = offset
    return joined
