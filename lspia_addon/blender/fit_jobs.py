"""The job that fits a scan: into new objects, or in place of a result."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..dispatch.first_preview import first_preview
from ..dispatch.request import FitWithBinding, Request
from ..errors import FitError
from ..geometry.neighbours import tree_of
from ..settings import Values, check_lattice, in_effect, pipeline_options
from .alignment import Alignment, align
from .cages import OwnCage, own_cage
from .curve_source import read_input, selected_splines
from .delivery import Delivery, find_object
from .jobs import Job
from .memories import keep_memory, memory_of
from .nurbs_in import read_lattice
from .parts.mends import mended_regions, unmet_mends
from .pins import pinned_options
from .placement import is_identity, transformed
from .record import ROLE, Record, fit_of, scan_pose
from .results import build_result
from .source import Source, current_selection
from .steering import read_guides
from .stored_network import faces_checksum

PART_EFFORT = 30  # a part's longest steps take as long as a surface's on so many times the points
# A change to one of these asks for a new layout.
LAYOUT_SETTINGS = (
    "layout_type",
    "quads",
    "control",
    "detail",
    "tolerance",
    "symmetry",
    "density",
    "guides",
    "guide_edges",
    "uv_map",
)


def _corner_indices(record: Record, source: Source) -> list[int]:
    """The chosen corners are vertices of the scan's own mesh; these are the points nearest them."""
    own, corners = getattr(record.source.data, "vertices", ()), list(record.settings["corners"])
    if min(corners) < 0 or max(corners) >= len(own):
        raise FitError(
            f"The corners {corners} are not four vertices of {record.source.name}; pick them again."
        )
    return list(
        tree_of(source.points).query(
            transformed(
                source.placement.from_object, np.array([own[index].co for index in corners])
            )
        )[1]
    )


def _rest_box(alignment: Alignment) -> tuple[Floats, Floats] | None:
    """A lattice's transform places its rest box, so a new box needs a new transform.

    The old box stays where something else sets that transform, or counts on it.
    """
    main = alignment.main
    if main.type != "LATTICE" or alignment.frame is None or not is_identity(alignment.shift(main)):
        return None
    stretches = np.linalg.svd(alignment.moved[:3, :3], compute_uv=False)
    is_driven = main.animation_data or main.constraints or main.modifiers or main.parent
    if not is_driven and np.allclose(stretches, stretches[0], rtol=1e-4):
        return None
    lattice = read_lattice(main, alignment.to_fit(main))
    return lattice.origin, lattice.edges


def _layout_settings(record: Record) -> list[Any]:
    return json.loads(json.dumps([record.settings.get(name) for name in LAYOUT_SETTINGS]))


def _own_cage(record: Record, old: Alignment | None) -> OwnCage | None:
    """The user's cage, unless the settings now ask for another layout."""
    if old is None or record.kind != "surface":
        return None
    before = record.state.get("layout") or _layout_settings(Record.of(old.main))
    return own_cage(old.main, old) if before == _layout_settings(record) else None


def _request(record: Record, source: Source, old: Alignment | None, for_scene: bool) -> Request:
    kind, values = record.kind, record.settings
    options = pipeline_options(kind, values)
    if kind == "solid" and for_scene:
        check_lattice(values)
    arrays: dict[str, Any] = {
        "weights": source.weights,
        "params": source.params,
        "sides": source.sides,
    }
    arrays["density"] = source.density
    arrays["guides"] = read_guides(record.source, source.placement, values) or None
    options |= {name: array for name, array in arrays.items() if array is not None}
    if max(values.get("corners", [-1])) >= 0:
        options["corners"] = _corner_indices(record, source)
    if record.is_through_curves and options["layout"] == "auto":
        options["layout"] = "loft"
    if values.get("use_cursor"):
        options["through"] = np.array(record.state["through"])
    if old is not None and record.state.get("pins"):
        options |= pinned_options(old.main, old.to_fit(old.main), record, options["control"])
    if kind == "part":
        options["regions"] = mended_regions(record, source)
    bound = source.everything if values.get("bind_scan") and for_scene else None
    arguments = (source.points, source.faces, source.edges, source.tets, options, bound)
    return Request(kind, *arguments, _rest_box(old) if old else None, for_scene)


def _with_later_changes(record: Record, then: Record, now: Record) -> None:
    """What the user has set while the fit ran waits for the next one."""
    for own, old, new in (
        (record.settings, then.settings, now.settings),
        (record.state, then.state, now.state),
    ):
        own |= {key: value for key, value in new.items() if old.get(key) != value}
        for key in old.keys() - new.keys():
            own.pop(key, None)


def _faces(own: OwnCage | None) -> tuple[str, int] | None:
    return (faces_checksum(own.cage), len(own.points)) if own else None


def _family(uid: int) -> list[Any]:
    main = find_object(uid)
    return [] if main is None else [main, *(child for child in main.children if ROLE in child)]


def fit_job(
    record: Record,
    main: Any | None = None,
    for_scene: bool = True,
    keeps_edits: bool = False,
    is_redo: bool = False,
) -> Job:
    """Fit the record's source: into new objects, or in place of `main`.

    Without `for_scene` the job will not be finished, so Blender's limits do not apply. With
    `keeps_edits`, a `main` whose points the user has moved is kept aside. A refit or a redo reuses
    what it can of the scan's last fit.
    """
    scan = record.require_input()
    source = read_input(record, in_effect(record.kind, record.settings))
    record.state["pose"] = scan_pose(scan)
    if record.kind == "sections" and (main is None or "through" not in record.state):
        cursor = np.array(bpy.context.scene.cursor.location)
        record.state["through"] = transformed(source.placement.from_world, cursor).tolist()
    stored = main and Record.of(main)
    alignment = main and align(main, record, source.placement, source.points)
    request = _request(record, source, alignment, for_scene)
    if for_scene:
        request = replace(request, memory=memory_of(scan.session_uid) if main or is_redo else {})
    if own := _own_cage(record, alignment):
        request.options["cage"] = own.cage
    if record.kind == "surface":
        record.state["layout"] = _layout_settings(record)
    watched = tuple(obj.session_uid for obj in (scan, main) if obj is not None)
    others = tuple(obj.session_uid for obj in record.others)

    def apply(result: FitWithBinding, delivery: Delivery) -> None:
        delivery.enter_object_mode()
        record.source, *old = map(find_object, watched)
        record.others = list(map(find_object, others))
        placement, alignment = source.placement.following(record.require_input()), None
        if old and fit_of(old[0]) is None:
            raise FitError("The result was converted while it was being refitted, and stays so.")
        if old:
            alignment, latest = align(old[0], record, placement, source.points), Record.of(old[0])
        if alignment and own and _faces(own_cage(old[0], alignment)) != _faces(own):
            raise FitError(
                "The cage's faces were changed while it was being refitted; refit again."
            )
        if result.fit.regions is not None:
            delivery.warnings += unmet_mends(request.options["regions"], result.fit.regions)
        build_result(result, record, placement, delivery, alignment, keeps_edits, own)
        if result.memory is not None:
            keep_memory(watched[0], result.memory)
        if stored:
            _with_later_changes(record, stored, latest)
            record.store(old[0])

    has_first_preview = record.kind not in ("sections", "part") and not main
    return Job(
        request.steps,
        len(source.points) * (PART_EFFORT if record.kind == "part" else 1),
        apply,
        watched + others,
        rewrites=partial(_family, main.session_uid) if main else list,
        to_world=source.placement.to_world,
        keep=None if record.kind == "part" else lambda own: partial(request.kept_steps, own),
        first_preview=partial(first_preview, record.kind, source.points)
        if has_first_preview
        else None,
    )


def new_fit_job(
    kind: str, scan: Any, values: Values, for_scene: bool = True, is_redo: bool = False
) -> Job:
    """Fit the scan's selection in Edit Mode, and otherwise all of it."""
    bpy.context.view_layer.update()  # a script may have moved the scan just now
    selection = current_selection(scan)
    return fit_job(
        Record(kind, scan, values, {"selection": selection.packed()} if selection else {}),
        for_scene=for_scene,
        is_redo=is_redo,
    )


def loft_job(curves: Sequence[Any], values: Values) -> Job:
    """A surface through the curve objects' splines; in Edit Mode, through the selected ones."""
    bpy.context.view_layer.update()
    state = {"splines": [selected_splines(curve) for curve in curves]}
    # The curves stay in sight, as they are what the user edits next.
    return fit_job(
        Record("surface", curves[0], values | {"hide_scan": False}, state, [*curves[1:]])
    )
