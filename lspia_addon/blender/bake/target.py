"""What is baked on, where it lies against its scan, and its UV map."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats, spread, unit
from ...errors import FitError
from ...formats.maps import Maps
from ...geometry.neighbours import tree_of
from ...geometry.polygon_mesh import PolygonMesh
from ...geometry.texels import is_sound
from ...settings.declarations import FINENESS
from ...surfaces.cage_uv import cage_uv
from .. import meshes
from ..alignment import RESULT_SAMPLE, SCAN_SAMPLE, align
from ..as_fitted import fitted_points
from ..cages import cage_of
from ..delivery import Delivery
from ..mesh_out import make_mesh
from ..nurbs_in import read_cage
from ..placement import far_offset, is_flat, shifted, transformed
from ..record import Record
from ..source import read_source
from ..subjects import MADE_MESH, MADE_MESH_VERSION, is_made_mesh
from .maps import Baking
from .material import put_on
from .studio import studio

UV_MAP = "LSPIA"  # the one that we may lay out anew


@dataclass(frozen=True, eq=False)
class Target:
    """`to_world` puts the object on its scan, with these `points` in place of its own if any."""

    obj: Any
    scan: Any
    to_world: Floats
    with_modifiers: bool = True
    points: Floats | None = None


def _cage_target(main: Any, cage: Any) -> Target:
    """A cage is baked as it was fitted, so the scan's look goes with the points moved since."""
    record = Record.of(main)
    source = read_source(record.require_source(), record.selection, {})
    alignment, points = (
        align(main, record, source.placement, source.points),
        fitted_points(cage.data),
    )
    if points is not None:
        points = transformed(np.linalg.inv(alignment.shift(cage)), points)
    to_world = source.placement.to_world @ alignment.to_fit(cage)
    return Target(cage, record.source, to_world, record.selection is None, points)


def _mesh_target(obj: Any) -> Target:
    """Where it was made, or where it stands if a transform has been applied since."""
    note = obj[MADE_MESH]
    if note["version"] > MADE_MESH_VERSION:
        raise FitError(f"{obj.name} was made by a newer LSPIA; update the add-on.")
    if not len(obj.data.polygons):
        raise FitError(f"{obj.name} has no faces to bake on; make the mesh again.")
    scan = Record("surface", note.get("source"), {}).require_source()
    source = read_source(scan, None, {})
    points, places = source.points, meshes.positions(obj.data)
    points, places = (
        points[spread(len(points), SCAN_SAMPLE)],
        places[spread(len(places), RESULT_SAMPLE)],
    )
    readings = [
        np.array(scan.matrix_world, float) @ np.reshape(note["to_scan"], (4, 4)),
        np.array(obj.matrix_world, float),
    ]
    if len(points) and np.isfinite(points).all():
        tree, to_fit = tree_of(points), source.placement.from_world
        readings.sort(key=lambda own: tree.query(transformed(to_fit @ own, places))[0].mean())
    return Target(obj, scan, readings[0])


def _has_sound_map(mesh: Any, layer: Any) -> bool:
    uv = meshes.read(layer.uv, "vector", np.float32, 2).astype(float)
    return is_sound(uv[meshes.triangle_corners(mesh)[0]])


def _uv_map(obj: Any, pixels: int, delivery: Delivery) -> str:
    """The name of the user's own map, or of ours, which is renewed once its faces overlap."""
    layers = obj.data.uv_layers
    if theirs := [layer for layer in layers if layer.name != UV_MAP]:
        layer = next((own for own in theirs if own.active), theirs[0])
        if not _has_sound_map(obj.data, layer):
            delivery.warnings.append(
                f"Some faces overlap in the UV map {layer.name!r}, or lie outside its square, and "
                "so show wrong colours; unwrap them, or remove that map."
            )
        return str(layer.name)
    if UV_MAP not in layers:
        layers.new(name=UV_MAP, do_init=False)
        delivery.changes.on_failure(lambda: layers.remove(layers[UV_MAP]))
    elif _has_sound_map(obj.data, layers[UV_MAP]):
        return UV_MAP
    else:
        old = meshes.read(layers[UV_MAP].uv, "vector", np.float32, 2)
        delivery.changes.on_failure(lambda: meshes.write(layers[UV_MAP].uv, "vector", old))
    meshes.write(layers[UV_MAP].uv, "vector", cage_uv(read_cage(obj, np.eye(4)), pixels))
    return UV_MAP


def _target(obj: Any, fineness: float, delivery: Delivery) -> Target:
    if is_made_mesh(obj):
        return _mesh_target(obj)
    Record.of(obj).require_source()
    cage = cage_of(obj, delivery)
    if cage is None or cage.type != "MESH":
        return _mesh_target(make_mesh(obj, fineness, False, delivery))
    if not len(cage.data.polygons):
        raise FitError(f"{cage.name} has no faces to bake on; refit it.")
    return _cage_target(obj, cage)


def bake(
    obj: Any, resolution: int, delivery: Delivery, fineness: float = FINENESS.default
) -> tuple[Any, Maps]:
    """For a made mesh, or a result: its cage, or else a new mesh. Returns that, and the maps."""
    target = _target(obj, fineness, delivery)
    if target.obj.library or target.obj.data.library:
        raise FitError(f"{target.obj.name} is linked from another file; make it local.")
    to_scan = np.array(target.scan.matrix_world, float)
    if is_flat(target.to_world) or is_flat(to_scan):
        raise FitError(f"{target.obj.name} or its scan is scaled flat; clear its scale.")
    uv_map = _uv_map(target.obj, resolution, delivery)
    with studio() as own:
        surface = own.surface_of(target.obj, target.points)
        surface.uv_layers.active = surface.uv_layers[uv_map]
        surface.uv_layers[uv_map].active_render = True
        # Cycles works in single precision.
        to_studio = shifted(
            np.eye(4), -far_offset(transformed(target.to_world, meshes.positions(surface)))
        )
        baking = Baking(own, surface, to_studio @ target.to_world, resolution)
        maps = baking.maps(target.scan, target.with_modifiers, to_studio @ to_scan)
    delivery.warnings += baking.warnings
    put_on(target.obj, maps, uv_map, delivery)
    return target.obj, maps


def baked_mesh(obj: Any) -> PolygonMesh:
    """The surface that an object's maps were baked for, in the world."""
    with studio() as own:
        surface, world = own.surface_of(obj), np.array(obj.matrix_world, float)
        cage = read_cage(own.add(surface, world), world)
        uv = meshes.read(surface.uv_layers.active.uv, "vector", np.float32, 2).astype(float)
        normals = meshes.read(surface.corner_normals, "vector", np.float32, 3)
        is_sharp = meshes.read(surface.edges, "use_edge_sharp", bool)
        creased = is_sharp[meshes.corner_values(surface, ".corner_edge")]
    normals = unit(normals @ np.linalg.inv(world[:3, :3]))
    return PolygonMesh(replace(cage, creased=creased), uv, normals)
