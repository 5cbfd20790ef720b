"""The timer-driven loop that runs a job while the viewport stays live."""

from __future__ import annotations

import time
from collections import deque
from typing import TYPE_CHECKING, Any, ClassVar

import bpy

from ..lspia_addon.blender.legend import length_text
from ..lspia_addon.blender.record import PREVIEW
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import FitError
from ..lspia_addon.steps import Progress, drain

if TYPE_CHECKING:
    from ..lspia_addon.blender.jobs import Job
    from ..lspia_addon.splines.spline import Spline

TICK_SECONDS = 0.016  # one frame at 60 Hz
TIMER_SECONDS = 0.001  # Blender draws and handles events between ticks in any case
PREVIEW_SECONDS = 0.1  # often enough to look live, at a small share of the time

running: list[Run] = []
ticks: deque[tuple[float, float]] = deque(maxlen=100_000)  # the last run's: start and length


def _remove_previews() -> None:
    leftovers = [
        item for items in (bpy.data.objects, bpy.data.meshes) for item in items if PREVIEW in item
    ]
    if leftovers:
        bpy.data.batch_remove(leftovers)


class Run:
    """One job on its way. Cancelling it means not resuming its steps."""

    def __init__(self, job: Job, context: Any) -> None:
        from ..lspia_addon.blender.preview import Preview

        self.job, self.steps, self.news = job, job.sliced(), Progress("Starting", 0)
        self.preview = None if job.to_world is None else Preview(job.to_world)
        self.splines: tuple[Spline, ...] = ()
        self.shown_at, self.is_keeping = 0.0, False
        self.workspace = context.workspace.name
        self.timer = context.window_manager.event_timer_add(TIMER_SECONDS, window=context.window)
        running.append(self)

    @property
    def is_orphaned(self) -> bool:
        from ..lspia_addon.blender.preview import find_object

        return not all(map(find_object, self.job.watched)) or bool(
            self.preview and self.preview.was_deleted
        )

    def advance(self) -> None:
        """Work for one tick. Raises StopIteration with the result."""
        deadline, news = time.perf_counter() + TICK_SECONDS, self.news
        while time.perf_counter() < deadline:
            if progress := next(self.steps):
                self.splines = progress.splines or self.splines
                news = Progress(
                    progress.stage,
                    max(progress.done, news.done),
                    progress.error or news.error,
                    progress.splines or news.splines,
                )
                if progress.splines and deadline > self.shown_at + PREVIEW_SECONDS:
                    break
        if self.preview and news.splines and deadline > self.shown_at + PREVIEW_SECONDS:
            self.preview.show(news.splines)
            self.shown_at, news = deadline, Progress(news.stage, news.done, news.error)
        if (news.stage, news.done, news.error) != (
            self.news.stage,
            self.news.done,
            self.news.error,
        ) or len(ticks) < 2:
            error = f"   Deviation {length_text(news.error)}" if news.error else ""
            keys = "Esc: cancel   Enter: keep" if self.job.keep else "Esc: cancel"
            self._say(f"LSPIA   {news.stage} {news.done:.0%}{error}   |   {keys}")
        self.news = news

    def keep(self) -> None:
        """Go on to make a result of what is shown."""
        if self.job.keep and self.splines and not self.is_keeping:
            self.steps.close()
            self.steps, self.is_keeping = self.job.sliced(self.job.keep(self.splines)), True

    def _say(self, text: str | None) -> None:
        if workspace := bpy.context.workspace or bpy.data.workspaces.get(self.workspace):
            workspace.status_text_set(text)

    def end(self) -> None:
        if self in running:
            running.remove(self)
            self.steps.close()
            bpy.context.window_manager.event_timer_remove(self.timer)
            self._say(None)
            _remove_previews()


class JobOperator:
    """Invoked from the interface it is modal; called from a script it blocks."""

    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    report: Any

    def job(self, context: Any) -> Job:
        raise NotImplementedError

    def done(self, context: Any) -> None:
        """Called after the job has changed the scene."""

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        """Why the operator cannot run now."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Any) -> bool:
        return allowed(
            cls, "A fit is running; wait for it, or press Esc" if running else cls.refusal(context)
        )

    def _finish(self, context: Any, job: Job, result: Any) -> set[str]:
        warnings = job.finish(result)
        self.done(context)
        for warning in warnings:
            self.report({"WARNING"}, warning)
        return {"FINISHED"}

    def execute(self, context: Any) -> set[str]:
        try:
            require_scipy()
            job = self.job(context)
            return self._finish(context, job, drain(job.pipeline()))
        except FitError as error:
            return refuse(self, error)

    def invoke(self, context: Any, event: Any) -> set[str]:
        start = time.perf_counter()
        try:
            require_scipy()
            self._run = Run(self.job(context), context)
        except FitError as error:
            return refuse(self, error)
        context.window_manager.modal_handler_add(self)
        ticks.clear()
        ticks.append((start, time.perf_counter() - start))
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        run, pressed = self._run, event.type if event.value == "PRESS" else None
        if run not in running or pressed == "ESC" or run.is_orphaned:
            run.end()
            self.report({"INFO"}, "The fit was cancelled")
            return {"CANCELLED"}
        if pressed in ("RET", "NUMPAD_ENTER"):
            run.keep()
            return {"RUNNING_MODAL"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        start = time.perf_counter()
        try:
            return self._tick(context, run)
        except FitError as error:
            run.end()
            return refuse(self, error)
        except Exception:
            run.end()
            raise
        finally:
            ticks.append((start, time.perf_counter() - start))

    def _tick(self, context: Any, run: Run) -> set[str]:
        try:
            run.advance()
        except StopIteration as stop:
            run.end()
            return self._finish(context, run.job, stop.value)
        return {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        self._run.end()


def allowed(operator: Any, refusal: str | None) -> bool:
    """The answer for `poll`. A greyed-out button shows the refusal."""
    if refusal:
        operator.poll_message_set(refusal)
    return not refusal


def refuse(operator: Any, error: FitError) -> set[str]:
    operator.report({"ERROR"}, str(error))
    return {"CANCELLED"}


@bpy.app.handlers.persistent
def _end_runs(*_: Any) -> None:
    """Before undo or a load, end the fit; after, drop a preview that was stored in mid-fit."""
    for run in list(running):
        run.end()
    _remove_previews()


def _handler_lists() -> list[Any]:
    return [
        getattr(bpy.app.handlers, f"{event}_{when}")
        for event in ("undo", "redo", "load")
        for when in ("pre", "post")
    ]


def add_handlers() -> None:
    for handlers in _handler_lists():
        handlers.append(_end_runs)


def remove_handlers() -> None:
    for run in list(running):
        run.end()
    for handlers in _handler_lists():
        handlers.remove(_end_runs)
