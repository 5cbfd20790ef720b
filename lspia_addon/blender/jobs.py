"""Long work for the operators: what to compute, and what to do to the scene with the result."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import bpy
import numpy as np

from ..arrays import Floats
from ..child import in_child
from ..dispatch.first_preview import first_preview
from ..dispatch.request import FitWithBinding, Request
from ..errors import FitError
from ..geometry.neighbours import tree_of
from ..settings import Values, check_lattice, pipeline_options
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .pins import pinned_options
from .placement import transformed
from .preview import find_object
from .record import Record
from .results import build_result
from .source import Source, current_selection, read_source

CHILD_POINTS = 30_000  # with more, single passes over the scan would outlast a timer tick

Pipeline = Callable[[], Steps[Any]]


@dataclass(frozen=True, eq=False)
class Job:
    """`finish` takes the pipeline's result and returns warnings for the user.

    The job ends if one of the `watched` objects goes. `keep` gives the pipeline that makes a result
    of the splines shown so far, which `to_world` places. `first_preview` has some to show at once.
    """

    pipeline: Pipeline
    size: int
    finish: Callable[[Any], Sequence[str]]
    watched: tuple[int, ...] = ()
    to_world: Floats | None = None
    keep: Callable[[tuple[Spline, ...]], Pipeline] | None = None
    first_preview: Callable[[], Steps[tuple[Spline, ...]]] | None = None

    def sliced(self, pipeline: Pipeline | None = None) -> Steps[Any]:
        """The steps for a modal operator: each of them short, however large the scan."""
        if self.size <= CHILD_POINTS:
            return (yield from (pipeline or self.pipeline)())
        with closing(in_child(pipeline or self.pipeline)) as steps:
            yield next(steps)  # the child starts up meanwhile
            if pipeline is None and self.first_preview:
                yield Progress("Starting", 0.0, None, (yield from self.first_preview()))
            return (yield from steps)


def _corner_indices(record: Record, source: Source) -> list[int]:
    """The chosen corners are vertices of the scan's own mesh; these are the points nearest them."""
    own, corners = record.source.data.vertices, list(record.settings["corners"])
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


def _request(record: Record, source: Source, main: Any | None, for_scene: bool) -> Request:
    kind, values = record.kind, record.settings
    options = pipeline_options(kind, values)
    if kind == "solid" and for_scene:
        check_lattice(values)
    arrays = {"weights": source.weights, "params": source.params, "sides": source.sides}
    options |= {name: array for name, array in arrays.items() if array is not None}
    if max(values.get("corners", [-1])) >= 0:
        options["corners"] = _corner_indices(record, source)
    if values.get("use_cursor"):
        options["through"] = np.array(record.state["through"])
    if main is not None:
        options |= pinned_options(main, record, options["control"])
    bound = source.everything if values.get("bind_scan") and for_scene else None
    return Request(kind, source.points, source.faces, source.edges, source.tets, options, bound)


def fit_job(record: Record, main: Any | None = None, for_scene: bool = True) -> Job:
    """Fit the record's source: into new objects, or in place of `main`.

    Without `for_scene` the job will not be finished, so Blender's limits do not apply.
    """
    scan = record.require_source()
    source = read_source(scan, record.selection, record.settings)
    if record.kind == "sections" and (main is None or "through" not in record.state):
        cursor = np.array(bpy.context.scene.cursor.location)
        record.state["through"] = transformed(source.placement.from_world, cursor).tolist()
    request = _request(record, source, main, for_scene)
    watched = tuple(obj.session_uid for obj in (scan, main) if obj is not None)

    def finish(result: FitWithBinding) -> Sequence[str]:
        record.source, *old = map(find_object, watched)
        build_result(result, record, source.placement, request.bound, *old)
        return result.fit.report.warnings

    rough = (
        None if record.kind == "sections" else partial(first_preview, record.kind, source.points)
    )
    return Job(
        request.steps,
        len(source.points),
        finish,
        watched,
        source.placement.to_world,
        lambda splines: partial(request.kept_steps, splines),
        rough,
    )


def new_fit_job(kind: str, scan: Any, values: Values, for_scene: bool = True) -> Job:
    """Fit the scan's selection in Edit Mode, and otherwise all of it."""
    bpy.context.view_layer.update()  # a script may have moved the scan just now
    selection = current_selection(scan)
    return fit_job(
        Record(kind, scan, values, {"selection": selection.packed()} if selection else {}),
        None,
        for_scene,
    )
