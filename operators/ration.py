"""Previews, rationed by what they cost.

Blender draws a changed scene eight times over, to smooth its edges. A graphics card does that at
no cost to the fit. In software it takes seconds, of every core.
"""

from dataclasses import dataclass

SHARE = 0.3  # of the machine's time, for all that Blender does beside the fit
LATEST_SECONDS = 0.8  # for the first preview, whatever it costs; later, the nearer the end is
PREVIEW_SECONDS = 0.1  # between previews at least: often enough to look live


@dataclass
class Ration:
    """Times are seconds since the run began. What a preview costs is kept from run to run."""

    _cost: float = 0.0
    _spent: float = 0.0
    _spent_before: float = 0.0  # the last preview
    _shown_at: float | None = None

    @property
    def _cost_of_last(self) -> float:
        return 0.0 if self._shown_at is None else self._spent - self._spent_before

    def restart(self) -> None:
        """The last run may have ended before its preview was drawn in full."""
        self._cost = max(self._cost, self._cost_of_last)
        self._spent, self._shown_at = 0.0, None

    def charge(self, seconds: float) -> None:
        self._spent += seconds

    def allows(self, now: float, done: float) -> bool:
        """It counts the next preview too, since the fit may end while that is being drawn."""
        if self._shown_at is None:
            return self._cost <= SHARE * now or now * (1 - done) >= LATEST_SECONDS
        is_earned = self._spent + max(self._cost, self._cost_of_last) <= SHARE * now
        return is_earned and now >= self._shown_at + PREVIEW_SECONDS

    def note_preview(self, now: float) -> None:
        if self._shown_at is not None:
            self._cost = self._cost_of_last
        self._shown_at, self._spent_before = now, self._spent
