"""The timer-driven loop that runs a job while the viewport stays live."""

from __future__ import annotations

import time
from collections import deque
from typing import TYPE_CHECKING, Any, ClassVar

from ..lspia_addon.dependencies import require_scipy
from ..lspia_addon.errors import OUT_OF_MEMORY, FitError
from ..lspia_addon.steps import drain
from .attention import is_typing
from .runs import Run, running

if TYPE_CHECKING:
    from ..lspia_addon.blender.delivery import Delivery
    from ..lspia_addon.blender.jobs import Job

# The last run's: start and length. It holds half an hour of them.
ticks: deque[tuple[float, float]] = deque(maxlen=100_000)


class JobOperator:
    """Invoked from the interface it is modal; called from a script it blocks."""

    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    report: Any
    is_invoked = False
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
    def poll(cls, context: Any) -> bool:
        return allowed(
            cls, "A fit is running; wait for it, or press Esc" if running else cls.refusal(context)
        )

    def _finish(self, context: Any, job: Job, result: Any) -> set[str]:
        delivery = job.finish(result, takes_over=not self.ended_unattended)
        self.done(context, delivery)
        warn(self, delivery)
        return {"FINISHED"}

    def execute(self, context: Any) -> set[str]:
        try:
            require_scipy()
            job = self.job(context)
            return self._finish(context, job, drain(job.pipeline()))
        except (FitError, MemoryError) as error:
            return refuse(self, error)

    def invoke(self, context: Any, event: Any) -> set[str]:
        start, self.is_invoked = time.perf_counter(), True
        try:
            require_scipy()
            self._run = Run(self.job(context), context)
        except (FitError, MemoryError) as error:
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
            return {"CANCELLED"} if pressed == "ESC" else {"CANCELLED", "PASS_THROUGH"}
        if pressed in ("RET", "NUMPAD_ENTER") and not is_typing(context, event):
            return {"RUNNING_MODAL"} if run.press_enter() else {"PASS_THROUGH"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        start = time.perf_counter()
        try:
            if not run.advance(context):
                return {"PASS_THROUGH"}
            self.ended_unattended = run.attention.is_elsewhere(context)
            run.end()
            return self._finish(context, run.job, run.result)
        except (FitError, MemoryError) as error:
            run.end()
            return refuse(self, error)
        except Exception:
            run.end()
            raise
        finally:
            ticks.append((start, time.perf_counter() - start))

    def cancel(self, context: Any) -> None:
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
