"""The timer-driven loop that runs a job while the viewport stays live."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import bpy

from ..lspia_addon.child import warm_up
from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import OUT_OF_MEMORY, FitError
from ..lspia_addon.steps import drain
from .attention import is_typing
from .runs import Run, end_runs, running

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job

# The last run's: start and length. It holds half an hour of them.
ticks: deque[tuple[float, float]] = deque(maxlen=100_000)
_handed_over: list[dict[str, Any]] = []  # the state of a redo, on its way to the second call


class JobOperator:
    """Invoked from the interface, or redone there, it is modal; called from a script it blocks."""

    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    report: Any
    is_invoked = False
    _run: Run | None = None
    # If so, the redo panel would run it again on whatever the user has turned to.
    ended_unattended = False

    def job(self, context: Any) -> Job:
        raise NotImplementedError

    def done(self, context: Any, delivery: Delivery) -> None:
        """Called after the job has changed the scene."""

    @classmethod
    def refusal(cls, context: Any) -> str | None:
        """Why the operator cannot run now."""
        raise NotImplementedError

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        """The redo panel stays in use while the fit that it has started runs."""
        if _handed_over:
            return True
        is_busy = any(run.redoes is not cls for run in running)
        return allowed(
            cls, "A fit is running; wait for it, or press Esc" if is_busy else cls.refusal(context)
        )

    def _finish(self, context: Any, job: Job, result: Any) -> set[str]:
        delivery = job.finish(result, takes_over=not self.ended_unattended)
        self.done(context, delivery)
        warn(self, delivery)
        return {"FINISHED"}

    def _guarded(self, action: Callable[[], set[str]]) -> set[str]:
        """Whatever goes wrong ends the run."""
        try:
            return action()
        except Exception as error:
            if self._run:
                self._run.end()
            if isinstance(error, FitError | MemoryError):
                return refuse(self, error)
            raise

    def _job(self, context: Any) -> Job:
        require_scipy()
        end_runs()  # that of a redo, which this one replaces
        return self.job(context)

    def _block(self, context: Any) -> set[str]:
        job = self._job(context)
        return self._finish(context, job, drain(job.pipeline()))

    def _start(self, context: Any, go_on: Callable[[Any], set[str]]) -> set[str]:
        """Finish a job that takes only a moment, and `go_on` with any other."""
        start = time.perf_counter()
        ticks.clear()
        warm_up()  # with the tab closed there is none yet, and it loads the library while we do
        try:
            self._run = run = Run(self._job(context), context)
            if not run.is_instant():
                return go_on(context)
            run.end()
            return self._finish(context, run.job, run.result)
        finally:
            ticks.append((start, time.perf_counter() - start))

    def _go_modal(self, context: Any) -> set[str]:
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _hand_over(self: Any, context: Any) -> set[str]:
        """A redo cannot be modal, so it ends with nothing made, and a second call sees it through.

        That one is not registered, and so the redo panel stays this one's.
        """
        self._run.redoes = type(self)
        _handed_over.append(dict(vars(self)))
        try:
            getattr(bpy.ops.lspia, self.bl_idname.removeprefix("LSPIA_OT_"))("INVOKE_DEFAULT")
        finally:
            _handed_over.clear()
        return {"FINISHED"}

    @property
    def is_redo(self: Any) -> bool:
        return bool(self.options.is_repeat or self.options.is_repeat_last)

    def execute(self, context: Any) -> set[str]:
        if self.is_redo and not bpy.app.background:
            return self._guarded(lambda: self._start(context, self._hand_over))
        return self._guarded(lambda: self._block(context))

    def invoke(self, context: Any, event: Any) -> set[str]:
        if _handed_over:
            vars(self).update(_handed_over[0])
            return self._go_modal(context)
        self.is_invoked = True
        return self._guarded(lambda: self._start(context, self._go_modal))

    def _tick(self: Any, context: Any, run: Run) -> set[str]:
        if not run.advance(context):
            return {"PASS_THROUGH"}
        self.ended_unattended = run.attention.is_elsewhere(context)
        run.end()
        outcome = self._finish(context, run.job, run.result)
        if not run.redoes:
            return outcome
        # The next redo goes back to the last step with the operator's name, and drops this too.
        bpy.ops.ed.undo_push(message=f"Result of {self.bl_label}")
        return {"CANCELLED"}

    def modal(self, context: Any, event: Any) -> set[str]:
        run, pressed = self._run, event.type if event.value == "PRESS" else None
        assert run
        if run not in running and run.redoes:  # as a rule, by the next redo
            return {"CANCELLED", "PASS_THROUGH"}
        if run not in running or pressed == "ESC" or run.is_orphaned:
            run.end()
            self.report({"INFO"}, "The fit was cancelled")
            return {"CANCELLED"} if pressed == "ESC" else {"CANCELLED", "PASS_THROUGH"}
        if pressed in ("RET", "NUMPAD_ENTER") and not is_typing(context, event):
            return {"RUNNING_MODAL"} if run.press_enter() else {"PASS_THROUGH"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        start = time.perf_counter()
        try:
            return self._guarded(lambda: self._tick(context, run))
        finally:
            ticks.append((start, time.perf_counter() - start))

    def cancel(self, context: Any) -> None:
        if self._run:
            self._run.end()

    def can_redo(self: Any) -> bool:
        """For `draw`. If it cannot, the panel says so and offers nothing."""
        if self.ended_unattended:
            self.layout.label(text="Select the result to adjust it", icon="INFO")
        return not self.ended_unattended


def allowed(operator: Any, refusal: str | None) -> bool:
    """The answer for `poll`. A greyed-out button shows the refusal."""
    if refusal:
        operator.poll_message_set(refusal)
    return not refusal


def warn(operator: Any, delivery: Delivery) -> None:
    for warning in delivery.warnings:
        operator.report({"WARNING"}, warning)


def refuse(operator: Any, error: FitError | MemoryError) -> set[str]:
    operator.report({"ERROR"}, str(error) if isinstance(error, FitError) else OUT_OF_MEMORY)
    return {"CANCELLED"}
