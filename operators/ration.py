"""Previews and status texts, rationed by what they cost.

A graphics card draws at no cost to the fit. In software, a frame takes every core for a fifth of a
second or more. Costs are seconds of the whole machine.
"""

import os
import time
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

SHARE = 0.3  # of a run's time, for all that Blender does beside the fit
FRAMES_A_PREVIEW = 8  # Blender draws a changed scene so often, to smooth its edges
# Before the first preview. A result waits for one frame at most, which then adds a quarter.
FIRST_FRAMES = 4
PREVIEW_SECONDS = 0.1  # between previews at least: often enough to look live
STATUS_SECONDS = 0.4  # between the status bar's texts at least: slow enough to read
STATUS_SHARE = 0.15  # of a run's time at most, since a new text redraws the whole window

_frames: deque[float] = deque(maxlen=FRAMES_A_PREVIEW)  # `machine_seconds` at the last ones


def machine_seconds() -> float:
    return time.process_time() / (os.cpu_count() or 1)


def note_frame() -> None:
    """A 3D view's draw handler."""
    _frames.append(machine_seconds())


def frame_cost() -> float:
    """The least of the last, since other work may lie between two frames."""
    return min((after - before for before, after in pairwise(_frames)), default=0.0)


def status_seconds(frame: float) -> float:
    return max(STATUS_SECONDS, frame / STATUS_SHARE)


@dataclass
class Ration:
    """For one run, in which Blender has `spent` so much. Times are seconds since its start."""

    spent: float = 0.0
    shown_at: float | None = None

    def allows(self, now: float, done: float, frame: float) -> bool:
        """It counts the next preview too. The nearer the end is, the longer the first waits."""
        if self.shown_at is None:
            return now * (1 - done) >= FIRST_FRAMES * frame or self._affords(now, frame)
        return now >= self.shown_at + PREVIEW_SECONDS and self._affords(now, frame)

    def _affords(self, now: float, frame: float) -> bool:
        return self.spent + FRAMES_A_PREVIEW * frame <= SHARE * now
