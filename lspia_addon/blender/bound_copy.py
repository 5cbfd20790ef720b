"""The copy of a scan that a lattice deforms, by Blender's own modifiers alone.

"Into the Cube" moves each vertex to its place in the rest box, and extrudes its probes. After the
Lattice modifier, "Fine Detail" adds the probes' shares and the fixed offset, and deletes the
probes. `solids/binding.py` has the formula. A copy without detail gets plainer, faster nodes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..errors import FitError
from ..solids.binding import Binding
from . import meshes
from .as_fitted import AS_FITTED
from .members import Member
from .transaction import Transaction

REST, OFFSET, CENTRE = "lspia_rest", "lspia_detail", "lspia_probe_centre"
STEPS, SHARES = [f"lspia_probe_{axis}" for axis in "uvw"], ["lspia_ahead", "lspia_behind"]
OWNER, SHARE, IS_PROBE = "lspia_owner", "lspia_share", "lspia_is_probe"  # between the modifiers
HAS_DETAIL = "lspia_has_detail"  # within the first modifier
PURPOSE = "lspia_attribute"  # marks a node group as ours, whatever it is called


class _Graph:
    """A node group that is built in one line, from its input geometry to its output."""

    def __init__(self, name: str) -> None:
        self.group = bpy.data.node_groups.new(name, "GeometryNodeTree")
        for way in ("INPUT", "OUTPUT"):
            self.group.interface.new_socket(
                "Geometry", in_out=way, socket_type="NodeSocketGeometry"
            )
        self.column = self.row = 0
        self.geometry = self.node("NodeGroupInput")[0]

    def node(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        """The outputs of a new node. Its `inputs` are sockets or values."""
        node = self.group.nodes.new(kind)
        self.row += 1
        node.location = (220 * self.column, -200 * self.row)
        for name, value in settings.items():
            setattr(node, name, value)
        for key, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                self.group.links.new(value, node.inputs[key])
            else:
                node.inputs[key].default_value = value
        return node.outputs

    def then(self, kind: str, inputs: dict[Any, Any] | None = None, **settings: Any) -> Any:
        """The same for the next node that the geometry goes through."""
        self.column, self.row = self.column + 1, -1
        outputs = self.node(kind, {0: self.geometry, **(inputs or {})}, **settings)
        self.geometry = next(iter(outputs), None)
        return outputs

    def read(self, name: str, kind: str = "FLOAT_VECTOR") -> Any:
        node = self.node("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)
        return node["Attribute"]

    def store(self, name: str, kind: str, value: Any, selection: Any = True) -> None:
        inputs = {"Name": name, "Value": value, "Selection": selection}
        self.then("GeometryNodeStoreNamedAttribute", inputs, data_type=kind)

    def vectors(self, operation: str, *values: Any) -> Any:
        outputs = self.node("ShaderNodeVectorMath", dict(enumerate(values)), operation=operation)
        return outputs["Value" if operation == "LENGTH" else "Vector"]


def _to_rest(graph: _Graph) -> None:
    graph.then("GeometryNodeSetPosition", {"Position": graph.read(REST)})


def _add_offset(graph: _Graph) -> None:
    graph.then("GeometryNodeSetPosition", {"Offset": graph.read(OFFSET)})


def _to_rest_with_probes(graph: _Graph) -> None:
    source = graph.geometry
    _to_rest(graph)
    graph.store(OWNER, "INT", graph.node("GeometryNodeInputIndex")[0])
    shares = [graph.read(name) for name in SHARES]
    size = graph.vectors(
        "LENGTH", graph.vectors("ADD", *map(partial(graph.vectors, "ABSOLUTE"), shares))
    )
    graph.store(HAS_DETAIL, "BOOLEAN", size)
    needs_probes = dict(enumerate(graph.read(name, "BOOLEAN") for name in (HAS_DETAIL, IS_PROBE)))
    selection = graph.node("FunctionNodeBooleanMath", needs_probes, operation="NIMPLY")[0]
    # Each extrusion copies every attribute, so the large ones are read from the input instead.
    for name in (REST, CENTRE, *STEPS, *SHARES):
        graph.then("GeometryNodeRemoveAttribute", {"Name": name})
    owner = graph.read(OWNER, "INT")

    def of_owner(value: Any, kind: str) -> Any:
        inputs = {0: source, "Value": value, "Index": owner}
        return graph.node("GeometryNodeSampleIndex", inputs, data_type=kind)["Value"]

    to_centre = graph.vectors("SUBTRACT", graph.read(CENTRE), graph.read(REST))
    for way, three in zip(("ADD", "SUBTRACT"), shares, strict=True):
        for step, share in zip(STEPS, graph.node("ShaderNodeSeparateXYZ", {0: three}), strict=True):
            offset = of_owner(graph.vectors(way, to_centre, graph.read(step)), "FLOAT_VECTOR")
            inputs = {"Selection": selection, "Offset": offset}
            probes = graph.then("GeometryNodeExtrudeMesh", inputs, mode="VERTICES")["Top"]
            graph.store(SHARE, "FLOAT", of_owner(share, "FLOAT"), probes)
            graph.store(IS_PROBE, "BOOLEAN", True, probes)
    graph.then("GeometryNodeRemoveAttribute", {"Name": HAS_DETAIL})


def _add_detail(graph: _Graph) -> None:
    owner, place = graph.read(OWNER, "INT"), graph.node("GeometryNodeInputPosition")[0]
    at_owner = graph.node(
        "GeometryNodeFieldAtIndex", {"Index": owner, "Value": place}, data_type="FLOAT_VECTOR"
    )["Value"]
    step = graph.vectors("SUBTRACT", place, at_owner)
    inputs = {
        "Value": graph.vectors("MULTIPLY", step, graph.read(SHARE, "FLOAT")),
        "Group ID": owner,
    }
    detail = graph.node("GeometryNodeAccumulateField", inputs, data_type="FLOAT_VECTOR")["Total"]
    graph.then("GeometryNodeSetPosition", {"Offset": detail})
    graph.then("GeometryNodeDeleteGeometry", {"Selection": graph.read(IS_PROBE, "BOOLEAN")})
    for name in (OWNER, SHARE, IS_PROBE):
        graph.then("GeometryNodeRemoveAttribute", {"Name": name})
    _add_offset(graph)


# By purpose: a group's name, and what builds it.
_GROUPS: dict[str, tuple[str, Callable[[_Graph], None]]] = {
    REST: ("LSPIA Into the Cube", _to_rest),
    OFFSET: ("LSPIA Fine Detail", _add_offset),
    CENTRE: ("LSPIA Into the Cube with Probes", _to_rest_with_probes),
    SHARE: ("LSPIA Fine Detail from Probes", _add_detail),
}
_PLAIN, _WITH_PROBES = (REST, OFFSET), (CENTRE, SHARE)


def _group(purpose: str) -> Any:
    for group in bpy.data.node_groups:
        if group.get(PURPOSE) == purpose and not group.library:
            return group
    name, build = _GROUPS[purpose]
    graph = _Graph(name)
    build(graph)
    graph.then("NodeGroupOutput")
    graph.group[PURPOSE] = purpose
    return graph.group


def bound_member(copy: Any, binding: Binding) -> Member:
    """`copy` is the scan's mesh, and the `binding` is in its coordinates."""
    vectors = {REST: binding.rest, OFFSET: binding.offsets}
    if probes := binding.probes:
        steps = [np.broadcast_to(step, probes.centres.shape) for step in probes.steps[:3]]
        vectors |= {CENTRE: probes.centres, **dict(zip(STEPS, steps, strict=True))}
        vectors |= dict(zip(SHARES, np.hsplit(probes.shares, 2), strict=True))
    for name, values in vectors.items():
        meshes.set_attribute(copy, name, "FLOAT_VECTOR", "POINT", values)
    wanted, other = (_WITH_PROBES, _PLAIN) if probes else (_PLAIN, _WITH_PROBES)

    def dress(obj: Any, main: Any) -> None:
        obj.modifiers.new("Into the Cube", "NODES").node_group = _group(wanted[0])
        obj.modifiers.new("Lattice", "LATTICE").object = main
        obj.modifiers.new("Fine Detail", "NODES").node_group = _group(wanted[1])

    def redress(obj: Any, changes: Transaction) -> None:
        for modifier in obj.modifiers:
            group = getattr(modifier, "node_group", None)
            if group and (purpose := group.get(PURPOSE)) in other:
                changes.set(modifier, "node_group", _group(wanted[other.index(purpose)]))

    return Member(copy, dress=dress, redress=redress, shaped_by="LATTICE")


def frozen_mesh(bound: Any, name: str) -> Any:
    """A new mesh of the copy as it is posed, without what binds it."""
    graph = bpy.context.evaluated_depsgraph_get()
    if not (shown := bound.evaluated_get(graph)).is_evaluated or bound.hide_viewport:
        raise FitError(f"{bound.name} is disabled in this view layer; enable it.")
    mesh = bpy.data.meshes.new_from_object(shown, preserve_all_data_layers=True, depsgraph=graph)
    for own in {REST, OFFSET, CENTRE, *STEPS, *SHARES} & set(mesh.attributes.keys()):
        mesh.attributes.remove(mesh.attributes[own])
    mesh.pop(AS_FITTED, None)
    mesh.name = name
    return mesh
