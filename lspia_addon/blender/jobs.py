"""Long work for the operators: what to compute, and what to do to the scene with the result."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from ..arrays import Floats
from ..child import clear_dead, in_child, is_warm, warm_up
from ..errors import FitError
from ..splines.spline import Spline
from ..steps import Progress, Steps
from .delivery import Delivery, Destination, find_object

CHILD_POINTS = 30_000  # with more, single passes over the scan would outlast a timer tick
WORTH_FINISHING = 0.4  # work that is less far on begins again in the child, once that is ready
SKETCH_SECONDS = 0.5  # a small scan's own first preview is often there by then, and is better

Pipeline = Callable[[], Steps[Any]]


def aside(pipeline: Pipeline, size: int) -> Steps[Any]:
    """The steps of a child process. Small work does not wait for one to start, and begins here."""
    if size <= CHILD_POINTS and not is_warm():
        clear_dead()
        warm_up()
        with closing(pipeline()) as steps:
            done = 0.0
            while done >= WORTH_FINISHING or not is_warm():
                try:
                    progress = next(steps)
                except StopIteration as stop:
                    return stop.value
                done = progress.done if progress else done
                yield progress
    return (yield from in_child(pipeline))


def _with_sketch(
    steps: Steps[Any], sketch: Callable[[], Steps[tuple[Spline, ...]]], wait: float
) -> Steps[Any]:
    """The steps, and the sketch among them if they have shown nothing after `wait` seconds."""
    due, news = time.monotonic() + wait, Progress("Starting", 0.0)
    while not news.splines:
        try:
            progress = next(steps)  # a child works on meanwhile
        except StopIteration as stop:
            return stop.value
        yield progress
        news = progress or news
        if not news.splines and time.monotonic() >= due:
            if splines := (yield from sketch()):
                yield replace(news, splines=splines)
            break
    return (yield from steps)


@dataclass(frozen=True, eq=False)
class Job:
    """`apply` puts the pipeline's result into the scene, and replaces the data that `rewrites` has.

    The job ends if one of the `watched` objects goes. `keep` gives the pipeline that makes a result
    of the splines shown so far, which `to_world` places. `first_preview` has a sketch.
    A pipeline that `reads_scene` must wait while the user works with a tool.
    """

    pipeline: Pipeline
    size: int
    apply: Callable[[Any, Delivery], None]
    watched: tuple[int, ...] = ()
    _: KW_ONLY
    rewrites: Callable[[], list[Any]] = list
    to_world: Floats | None = None
    keep: Callable[[tuple[Spline, ...]], Pipeline] | None = None
    first_preview: Callable[[], Steps[tuple[Spline, ...]]] | None = None
    reads_scene: bool = False
    destination: Destination = field(default_factory=Destination.here)

    @property
    def is_large(self) -> bool:
        return self.size > CHILD_POINTS

    @property
    def is_orphaned(self) -> bool:
        return self.destination.scene is None or not all(map(find_object, self.watched))

    def open_object(self) -> Any | None:
        """One whose data must be replaced, while it is open in Edit Mode or a paint mode."""
        for obj in self.rewrites():
            if obj.mode != "OBJECT" or getattr(obj.data, "is_editmode", False):
                return obj
        return None

    def finish(self, result: Any, takes_over: bool = True) -> Delivery:
        """Change the scene, or raise and leave it as it was.

        Unless it `takes_over`, the mode and the selection stay.
        """
        if self.is_orphaned:
            raise FitError("An object of this fit was deleted while it ran.")
        with self.destination.delivery(takes_over) as delivery:
            if self.open_object():
                delivery.enter_object_mode()
            if obj := self.open_object():
                raise FitError(f"{obj.name} is being edited; switch to Object Mode, and try again.")
            self.apply(result, delivery)
        return delivery

    def sliced(self, pipeline: Pipeline | None = None) -> Steps[Any]:
        """The steps for a modal operator: each of them short, however large the scan."""
        if self.reads_scene:
            return (yield from self.pipeline())
        with closing(aside(pipeline or self.pipeline, self.size)) as steps:
            if pipeline is None and self.first_preview:
                wait = 0 if self.is_large else SKETCH_SECONDS
                return (yield from _with_sketch(steps, self.first_preview, wait))
            return (yield from steps)
