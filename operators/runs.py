"""A job on its way: its steps, its preview, and what ends it from outside."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import bpy

from ..lspia_addon.blender.legend import length_text
from ..lspia_addon.blender.memories import forget_memories
from ..lspia_addon.blender.record import PREVIEW
from ..lspia_addon.child import end_children
from ..lspia_addon.steps import Progress
from .attention import Attention, is_an_addons, running_tools
from .ration import PREVIEW_SECONDS, Ration, frame_cost, machine_seconds, note_frame, status_seconds
from .status import Status

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job
    from ..lspia_addon.splines.spline import Spline

TICK_SECONDS = 0.016  # one frame at 60 Hz
TIMER_SECONDS = 0.001  # Blender draws and handles events between ticks in any case
INSTANT_SECONDS = 0.1  # a wait that nobody notices; a job that ends within it needs no showing

running: list[Run] = []
_draw_handlers: list[Any] = []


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


def _frame_cost() -> float:
    windows = bpy.context.window_manager.windows
    is_open = any(area.type == "VIEW_3D" for window in windows for area in window.screen.areas)
    return frame_cost() if is_open else 0.0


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
        self.redoes: type | None = None  # the operator whose redo panel has started it
        self._began, self._status_due = time.perf_counter(), 0.0
        self._ration, self._worked_until = Ration(), machine_seconds()
        self.timer = context.window_manager.event_timer_add(TIMER_SECONDS, window=context.window)
        running.append(self)

    @property
    def is_orphaned(self) -> bool:
        return self.job.is_orphaned or bool(self.preview and self.preview.was_deleted)

    @property
    def can_keep(self) -> bool:
        return bool(self.job.keep and self.splines) and not (self.is_keeping or self.is_done)

    @property
    def _age(self) -> float:
        return time.perf_counter() - self._began

    def _step(self) -> None:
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

    def _work(self, seconds: float) -> None:
        """All that this process has computed since the last work counts as the cost of showing."""
        self._ration.spent += machine_seconds() - self._worked_until
        deadline = self._age + seconds
        while not self.is_done and self._age < deadline:
            self._step()
        self._worked_until = machine_seconds()

    def is_instant(self) -> bool:
        """Work for a moment, before anything is drawn. Returns whether that was enough."""
        if not self.job.is_large:
            self._work(INSTANT_SECONDS)
        return self.is_done

    def _say(self, text: str, enter: str, is_tool_running: bool) -> None:
        self.status.say(f"LSPIA   {text}   |   Esc: cancel{enter}", is_tool_running)

    def _show_progress(self, is_tool_running: bool) -> None:
        now, news = self._age, self.news
        is_due = self.is_stale and self._ration.allows(now, news.done, _frame_cost())
        if self.preview and is_due and not is_tool_running:
            self.preview.show(self.splines)
            self._ration.shown_at, self.is_stale = now, False
        elif now < self._status_due:
            return
        text = f"{news.stage} {news.done:.0%}"
        text += f"   Deviation {length_text(news.error)}" if news.error else ""
        too_early = "   Nothing to keep yet" * (self.was_asked and not self.is_keeping)
        self._say(text, "   Enter: keep" if self.can_keep else too_early, is_tool_running)
        self._status_due = now + status_seconds(_frame_cost())

    def advance(self, context: Any) -> bool:
        """Work for one tick. Returns whether the result can enter the scene now."""
        if not (self.job.reads_scene and self.attention.tool()):
            self._work(TICK_SECONDS)
        tool = self.attention.tool()
        if not self.is_done:
            self._show_progress(tool is not None)
        elif tool:
            self._say(f"Ready, after {tool.name}", "   Enter: now" * is_an_addons(tool), True)
        elif (obj := self.job.open_object()) and self.attention.is_elsewhere(context):
            self._say(f"Ready, when {obj.name} is in Object Mode", "", False)
        else:
            return True
        return False

    def press_enter(self) -> bool:
        """Make a result of what is shown, or stop waiting for an add-on. Returns whether it did."""
        if self.is_done and (tool := self.attention.tool()) and is_an_addons(tool):
            self.attention.ignore_addons()
            return True
        self._status_due = 0.0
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


def end_runs() -> None:
    for run in list(running):
        run.end()


@bpy.app.handlers.persistent
def _interrupt(*_: Any) -> None:
    """Before undo or a load, end the fit; after, drop a preview that was stored in mid-fit."""
    end_runs()
    _remove_previews()


@bpy.app.handlers.persistent
def _let_go(*_: Any) -> None:
    """Before a load, of a file that may have no use for what is kept ready."""
    end_children()
    forget_memories()


@bpy.app.handlers.persistent
def _leave_previews_out(*_: Any) -> None:
    """Before a save. The fit goes on, and makes its preview again."""
    _remove_previews()
    for run in running:
        if run.preview:
            run.preview.uid, run.is_stale = None, bool(run.splines)


def _handlers() -> list[tuple[Any, Any]]:
    events = (f"{event}_{when}" for event in ("undo", "redo", "load") for when in ("pre", "post"))
    ends = [(getattr(bpy.app.handlers, event), _interrupt) for event in events]
    return [
        *ends,
        (bpy.app.handlers.load_pre, _let_go),
        (bpy.app.handlers.save_pre, _leave_previews_out),
    ]


def add_handlers() -> None:
    for handlers, handler in _handlers():
        handlers.append(handler)
    _draw_handlers.append(
        bpy.types.SpaceView3D.draw_handler_add(note_frame, (), "WINDOW", "POST_PIXEL")
    )


def remove_handlers() -> None:
    end_runs()
    _let_go()
    bpy.types.SpaceView3D.draw_handler_remove(_draw_handlers.pop(), "WINDOW")
    for handlers, handler in _handlers():
        handlers.remove(handler)
