"""Values at a scan's points: as its attributes, and fitted over a solid to colour its cut-away.

`cut_away["lspia_field"]` holds the format's version, the field's "name", and the "low" and "high"
values at which its colours end.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats, mean_by, norm
from ..errors import FitError
from ..follow.fields import as_values
from ..follow.subject import Subject
from ..formats.point_data import Fields, chosen_fields
from ..splines.spline import Spline
from ..steps import drain
from . import meshes
from .delivery import Delivery, find_object
from .fitted_pose import FittedPoints
from .fitted_shapes import FittedShape, fitted_lattice
from .jobs import Job
from .legend import FIELD, FIELD_RAMP, FIELD_VERSION, is_field, shown_field
from .materials import add_node, new_material
from .nets import base_points
from .nurbs_in import read_lattice
from .placement import transformed
from .record import Record, companion
from .source import scan_data

COLOUR, VALUES, MATERIAL = "Field", "lspia_field", "LSPIA Field"
KINDS = {1: "FLOAT", 2: "FLOAT2", 3: "FLOAT_VECTOR"}  # by the number of channels
# Blender's own attributes of these names have a meaning, and most of them another type.
RESERVED = ("position", "normal", "id", "material_index", "sharp_face", "sharp_edge", "crease_vert")
LONGEST_NAME = 56  # bytes: Blender's limit, less room for a channel's number


def store_fields(mesh: Any, fields: Fields) -> None:
    """One with more than three channels becomes an attribute for each."""
    for given, values in fields.items():
        name = given.encode()[:LONGEST_NAME].decode(errors="ignore").lstrip(".") or "data"
        while name in RESERVED or name in mesh.attributes:
            name += "_"
        if values.shape[1] in KINDS:
            meshes.set_attribute(mesh, name, KINDS[values.shape[1]], "POINT", values)
            continue
        for channel, column in enumerate(values.T):
            meshes.set_attribute(mesh, f"{name}_{channel}", "FLOAT", "POINT", column)


def read_field(scan: Any, name: str, with_modifiers: bool = True) -> tuple[Floats, bool]:
    """(n, channels) values at all the scan's points, and whether they are a colour."""
    with scan_data(scan, with_modifiers) as data:
        names: Mapping[str, Any] = {own.name: own for own in data.attributes if is_field(own)}
        (attribute,) = chosen_fields(names, [name], scan.name).values()
        values, count = (
            np.array(meshes.attribute_values(attribute), float),
            len(meshes.positions(data)),
        )
        if attribute.domain == "CORNER":
            vertices = meshes.corner_values(data, ".corner_vert")
            values = mean_by(vertices, values, count)
            values[np.bincount(vertices, minlength=count) == 0] = np.nan
        return values, attribute.data_type.endswith("COLOR")


def _solid_field(main: Any, name: str) -> tuple[Subject, Floats, bool]:
    bpy.context.view_layer.update()
    points, scan = FittedPoints(main), Record.of(main).require_source()
    values, is_colour = read_field(scan, name, points.is_whole)
    with points.reader.returning():
        now, recorded = points.reader.now(points.is_whole), points.recorded_pose(False)
    pose, alignment = points.nearest(main, [recorded or now, now])
    solid = fitted_lattice(main, alignment).as_spline()
    subject = points.subject(FittedShape((solid,), {}), pose.placed)
    return subject, as_values(values[points.reader.chosen], len(pose.points)), is_colour


def exported_fields(main: Any) -> dict[str, Spline]:
    """The field that a solid shows, if any, over the parameters of its lattice."""
    if not (shown := shown_field(main)):
        return {}
    subject, values, _ = _solid_field(main, shown["name"])
    return {shown["name"]: drain(subject.field(values))[0]}


def _cut_away(main: Any | None) -> Any:
    obj = companion(main, "Cut-Away") if main and main.type == "LATTICE" else None
    if obj is None or obj.type != "MESH":
        raise FitError("This fit has no cut-away view to colour; fit a solid, or refit it.")
    return obj


def _material() -> Any:
    if (material := bpy.data.materials.get(MATERIAL)) is None:
        material, output = new_material(MATERIAL)
        tree = material.node_tree
        colour = add_node(tree, "VertexColor", (-1, 0), layer_name=COLOUR)
        shader = add_node(tree, "BsdfPrincipled", (0, 0), {"Base Color": colour.outputs["Color"]})
        tree.links.new(shader.outputs[0], output.inputs[0])
    return material


def _sizes(values: Floats) -> Floats:
    """What the colours show: a number itself, or a vector's length."""
    return values[:, 0] if values.shape[1] == 1 else norm(values)


def _cube_params(main: Any, obj: Any) -> Floats:
    """Of the vertices of a mesh that lies in the lattice's rest box."""
    to_main = np.array(obj.matrix_parent_inverse, float) @ np.array(obj.matrix_basis)
    lattice, points = read_lattice(main, np.eye(4)), transformed(to_main, base_points(obj.data))
    params: Floats = ((points - lattice.origin) @ np.linalg.inv(lattice.edges)).clip(0, 1)
    return params


def _paint(main: Any, name: str, field: Spline, data: Floats, is_colour: bool) -> None:
    obj = _cut_away(main)
    mesh, values = obj.data, field(_cube_params(main, obj))
    low, high = float(np.nanmin(_sizes(data))), float(np.nanmax(_sizes(data)))
    shares, stops = (_sizes(values) - low) / (high - low or 1), np.linspace(0, 1, len(FIELD_RAMP))
    ramp = [np.interp(shares, stops, channel) for channel in np.transpose(FIELD_RAMP)]
    colours = values.clip(0) if is_colour else np.column_stack(ramp)
    meshes.set_attribute(mesh, COLOUR, "FLOAT_COLOR", "POINT", colours)
    meshes.set_attribute(mesh, VALUES, KINDS.get(values.shape[1], "FLOAT_COLOR"), "POINT", values)
    mesh.color_attributes.active_color_name = COLOUR
    if not any(mesh.materials):
        mesh.materials.clear()
        mesh.materials.append(_material())
    ends = {} if is_colour else {"low": low, "high": high}
    obj[FIELD] = {"version": FIELD_VERSION, "name": name, **ends}
    mesh.update()


def clear_field(main: Any) -> None:
    obj = _cut_away(main)
    if obj.pop(FIELD, None) is not None:
        for name in {COLOUR, VALUES} & set(obj.data.attributes.keys()):
            obj.data.attributes.remove(obj.data.attributes[name])
        if [getattr(own, "name", None) for own in obj.data.materials] == [MATERIAL]:
            obj.data.materials.clear()


def field_job(main: Any, name: str) -> Job:
    """Colour a solid's cut-away view by an attribute of its scan."""
    uid = main.session_uid
    _cut_away(main)
    subject, values, is_colour = _solid_field(main, name)

    def apply(fields: tuple[Spline, ...], delivery: Delivery) -> None:
        _paint(find_object(uid), name, fields[0], values, is_colour)

    def cut_away() -> list[Any]:
        return [_cut_away(find_object(uid))]

    return Job(partial(subject.field, values), len(values), apply, (uid,), rewrites=cut_away)


def refresh_field(main: Any, delivery: Delivery) -> None:
    """After a refit. If the field cannot be shown again, the refit still stands."""
    if name := shown_field(main).get("name"):
        try:
            job = field_job(main, name)
            job.apply(drain(job.pipeline()), delivery)
        except FitError as error:
            clear_field(main)
            delivery.warnings.append(f"The field is no longer shown. {error}")
