"""A network's cage as an object: made with the fit or later, and kept once it is the user's."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, Ints, diagonal, norm
from ..errors import FitError
from ..geometry.cage import Cage
from ..geometry.mesh import pair_keys
from . import meshes, visibility
from .alignment import Alignment
from .as_fitted import origin_shift
from .delivery import Delivery, activate
from .members import Member, add_companion
from .models import REST, read_model, shaping_modifiers
from .nets import base_points
from .placement import shifted, transformed
from .record import FIT, NETWORK, Record, companion, report_of
from .stored_network import StoredNetwork, faces_checksum

NUDGE = 1e-3  # of the diagonal: a smaller move is no work to keep


def _dress(obj: Any, _: Any) -> None:
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    modifier.levels, modifier.render_levels, modifier.boundary_smooth = 2, 3, "PRESERVE_CORNERS"


def cage_member(cage: Cage) -> Member:
    mesh = bpy.data.meshes.new("Cage")
    mesh.from_pydata(
        cage.points.tolist(),
        [],
        [f.tolist() for f in np.split(cage.tails, np.cumsum(cage.sizes)[:-1])],
    )
    mesh.shade_smooth()
    if cage.creased.any():
        keys, creases = (
            pair_keys(ends, len(cage.points)) for ends in (meshes.edge_ends(mesh), cage.creases)
        )
        meshes.set_attribute(mesh, "crease_edge", "FLOAT", "EDGE", np.isin(keys, creases))
    meshes.set_attribute(mesh, REST, "FLOAT_VECTOR", "POINT", cage.points)
    return Member(mesh, dress=_dress, shaped_by="SUBSURF")


def as_made(main: Any) -> tuple[Floats, Floats]:
    """From the main object's coordinates: to those that it was made in, and to its cage's."""
    state, shift = Record.of(main).state, origin_shift(main.data)
    return shift, shifted(np.eye(4), -np.array(state["offset"])) @ state["to_fit"] @ shift


def cage_of(main: Any, delivery: Delivery) -> Any | None:
    """A network's cage, which is made now if it is missing. Other results have none."""
    if (cage := companion(main, "Cage")) is not None or NETWORK not in main.data:
        return cage
    member = cage_member(StoredNetwork.of(main).cage)
    cage, record = (
        add_companion(main, "Cage", member, np.linalg.pinv(as_made(main)[1])),
        Record.of(main),
    )
    visibility.leave_one_in_sight(main, [cage])
    record.settings["network_cage"] = True  # or a refit would take it away
    delivery.changes.keep_property(main, FIT)
    record.store(main)
    bpy.context.view_layer.update()
    return cage


def open_cage(cage: Any, delivery: Delivery) -> None:
    """Show it, and enter Edit Mode."""
    if cage.type != "MESH" or cage.name not in bpy.context.view_layer.objects:
        raise FitError(f"{cage.name} is no mesh of this view layer; delete it to get a new cage.")

    def enter() -> None:
        cage.hide_viewport = cage.hide_select = False
        cage.hide_set(False)
        if cage.parent.show_in_front:  # as a script leaves it, which would cover the cage
            visibility.leave_one_in_sight(cage.parent, [cage])
            visibility.show_result(cage.parent)
        activate(cage)
        bpy.ops.object.mode_set(mode="EDIT")

    delivery.changes.on_success(enter)


@dataclass(frozen=True, eq=False)
class OwnCage:
    """A cage whose faces or creases the user has changed, in the fit's coordinates.

    `points` are all the object's own, and `vertices` says which of them the `cage` has.
    """

    cage: Cage
    points: Floats
    vertices: Ints
    on_mirrors: Floats  # (n, 3, 3): takes a move to the part of it that keeps to the centre line

    def member(self, fitted: Cage, offset: Floats) -> Member:
        """`fitted` lies `offset` from the fit's coordinates."""
        points, is_own = self.points - offset, self.vertices < len(self.points)
        own = self.vertices[is_own]
        moves = fitted.points[is_own] - points[own]
        points[own] += np.einsum("nij,nj->ni", self.on_mirrors[own], moves)
        mesh = meshes.new_mesh("Cage", points)
        meshes.set_attribute(mesh, REST, "FLOAT_VECTOR", "POINT", points)
        return Member(mesh, keeps_faces=True)


def own_cage(main: Any, alignment: Alignment) -> OwnCage | None:
    """None while it has the faces that a layout gave it, and once its modifier has been applied."""
    obj = companion(main, "Cage")
    if obj is None or obj.type != "MESH" or obj.data.library or not len(obj.data.polygons):
        return None
    if not any(modifier.type == "SUBSURF" for modifier in obj.modifiers):
        return None
    if obj.data.is_editmode:
        obj.update_from_editmode()
    mirrors = [own for own in shaping_modifiers(obj) if own.type == "MIRROR"]
    mirrors = [own for own in mirrors if not any(own.use_bisect_axis) and not own.mirror_object]
    matrix, points = alignment.to_fit(obj), base_points(obj.data)
    model = read_model(obj, matrix, mirrors)
    if NETWORK in main.data:
        stored = StoredNetwork.of(main)
        if faces_checksum(model.cage) == stored.faces and not stored.is_own:
            return None
    elif len(obj.data.polygons) == report_of(main).get("quads"):  # all that the first release kept
        return None
    is_free = np.ones(points.shape, bool)
    for mirror in mirrors:
        is_free &= ~np.array(mirror.use_axis) | (np.abs(points) > mirror.merge_threshold)
    on_mirrors = (matrix[:3, :3] * is_free[:, None]) @ np.linalg.pinv(matrix[:3, :3])
    return OwnCage(model.cage, transformed(matrix, points), model.vertices, on_mirrors)


def has_left_rest(obj: Any, shift: Floats) -> bool:
    """Whether the user has moved a cage's points, and not only added some between them."""
    layer, points = obj.data.attributes.get(REST), transformed(shift, base_points(obj.data))
    rest = layer and meshes.attribute_values(layer)
    return rest is None or bool(norm(points - rest).max() > NUDGE * diagonal(points))
