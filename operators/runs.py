"""A job on its way: its steps, its preview, and what ends it from outside."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.legend import length_text
from ..lspia_addon.blender.record import PREVIEW
from ..lspia_addon.steps import Progress
from .attention import Attention, is_an_addons, running_tools
from .status import Status

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job
    from ..lspia_addon.splines.spline import Spline

TICK_SECONDS = 0.016  # one frame at 60 Hz
TIMER_SECONDS = 0.001  # Blender draws and handles events between ticks in any case
PREVIEW_SECONDS = 0.1  # often enough to look live, at a small share of the time

running: list[Run] = []


def _remove_previews() -> None:
    leftovers = [
        item for items in (bpy.data.objects, bpy.data.meshes) for item in items if PREVIEW in item
    ]
    if leftovers:
        bpy.data.batch_remove(leftovers)


def _remove_previews_when_safe() -> float | None:
    """As a timer: the time until it should be called again."""
    if not running and any(not is_an_addons(tool) for tool in running_tools()):
        return PREVIEW_SECONDS
    if not running:
        _remove_previews()
    return None


class Run:
    """Cancelling it means not resuming its steps. When they end, `result` holds theirs."""

    def __init__(self, job: Job, context: Any) -> None:
        from ..lspia_addon.blender.preview import Preview

        self.job, self.steps, self.news = job, job.sliced(), Progress("Starting", 0)
        self.preview = None if job.to_world is None else Preview(job.to_world, job.destination)
        self.attention, self.status = Attention(context), Status()
        self.splines: tuple[Spline, ...] = ()
        self.result: Any = None
        self.is_done = self.is_keeping = self.is_stale = self.was_asked = False
        self.shown_at = 0.0
        self.timer = context.window_manager.event_timer_add(TIMER_SECONDS, window=context.window)
        running.append(self)

    @property
    def is_orphaned(self) -> bool:
        return self.job.is_orphaned or bool(self.preview and self.preview.was_deleted)

    @property
    def can_keep(self) -> bool:
        return bool(self.job.keep and self.splines) and not (self.is_keeping or self.is_done)

    def _work(self) -> None:
        deadline = time.perf_counter() + TICK_SECONDS
        while time.perf_counter() < deadline:
            try:
                progress = next(self.steps)
            except StopIteration as stop:
                self.result, self.is_done = stop.value, True
                return
            if progress:
                done, error = max(progress.done, self.news.done), progress.error or self.news.error
                self.news = Progress(progress.stage, done, error)
            if progress and progress.splines:
                self.splines, self.is_stale = progress.splines, True
                if deadline > self.shown_at + PREVIEW_SECONDS:
                    return

    def advance(self, context: Any) -> bool:
        """Work for one tick. Returns whether the result can enter the scene now."""
        if not self.is_done and not (self.job.reads_scene and self.attention.tool()):
            self._work()
        tool, news, now = self.attention.tool(), self.news, time.perf_counter()
        if not self.is_done:
            if (
                self.preview
                and self.is_stale
                and not tool
                and now > self.shown_at + PREVIEW_SECONDS
            ):
                self.preview.show(self.splines)
                self.shown_at, self.is_stale = now, False
            text = f"{news.stage} {news.done:.0%}"
            text += f"   Deviation {length_text(news.error)}" if news.error else ""
            too_early = "   Nothing to keep yet" * (self.was_asked and not self.is_keeping)
            enter = "   Enter: keep" if self.can_keep else too_early
        elif tool:
            text, enter = f"Ready, after {tool.name}", "   Enter: now" * is_an_addons(tool)
        elif (obj := self.job.open_object()) and self.attention.is_elsewhere(context):
            text, enter = f"Ready, when {obj.name} is in Object Mode", ""
        else:
            return True
        self.status.say(f"LSPIA   {text}   |   Esc: cancel{enter}", tool is not None)
        return False

    def press_enter(self) -> bool:
        """Make a result of what is shown, or stop waiting for an add-on. Returns whether it did."""
        if self.is_done and (tool := self.attention.tool()) and is_an_addons(tool):
            self.attention.ignore_addons()
            return True
        if not self.can_keep:
            self.was_asked = True
            return False
        assert self.job.keep
        self.steps.close()
        self.steps, self.is_keeping = self.job.sliced(self.job.keep(self.splines)), True
        return True

    def end(self) -> None:
        if self in running:
            running.remove(self)
            self.steps.close()
            bpy.context.window_manager.event_timer_remove(self.timer)
            self.status.clear()
            if _remove_previews_when_safe():
                bpy.app.timers.register(_remove_previews_when_safe)


@bpy.app.handlers.persistent
def _end_runs(*_: Any) -> None:
    """Before undo or a load, end the fit; after, drop a preview that was stored in mid-fit."""
    for run in list(running):
        run.end()
    _remove_previews()


@bpy.app.handlers.persistent
def _leave_previews_out(*_: Any) -> None:
    """Before a save. The fit goes on, and makes its preview again."""
    _remove_previews()
    for run in running:
        if run.preview:
            run.preview.uid, run.is_stale = None, bool(run.splines)


def _handlers() -> list[tuple[Any, Any]]:
    events = (f"{event}_{when}" for event in ("undo", "redo", "load") for when in ("pre", "post"))
    ends = [(getattr(bpy.app.handlers, event), _end_runs) for event in events]
    return [*ends, (bpy.app.handlers.save_pre, _leave_previews_out)]


def add_handlers() -> None:
    for handlers, handler in _handlers():
        handlers.append(handler)


def remove_handlers() -> None:
    for run in list(running):
        run.end()
    for handlers, handler in _handlers():
        handlers.remove(handler)
