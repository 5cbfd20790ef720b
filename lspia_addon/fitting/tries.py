"""The nets that a growing fit has tried, so that a refit need not make the coarse ones again."""

from collections.abc import Callable
from typing import Any, Generic

from ..memory import Slot
from ..steps import Steps, T
from .local_fit import LocalFit


class Tries(Generic[T]):
    """Nets by their counts. The `slot` stands for all that shapes a net, except for the `aim`.

    Those of an earlier fit with another aim are `stale`: they lead the way, but are no result.
    """

    def __init__(self, slot: Slot, aim: Any) -> None:
        self._slot, self._aim = slot, aim
        self.nets: dict[int, T]
        earlier, self.nets = slot.read() or (aim, {})
        self.stale = {} if earlier == aim else dict(self.nets)
        self._is_guided = bool(self.stale)

    def net(self, count: int, make: Callable[[int], Steps[T]]) -> Steps[T]:
        if count not in self.nets:
            self.nets[count] = yield from make(count)
        return self.nets[count]

    def forget_stale(self) -> None:
        for count in self.stale:
            del self.nets[count]
        self.stale, self._is_guided = {}, False

    def settled(self, grow: Callable[[], Steps[tuple[int, LocalFit]]]) -> Steps[LocalFit]:
        """The outcome of a growth, which also gives the count that it chose.

        A stale choice is dropped, and the growth repeated; only that net is then made anew.
        """
        while True:
            count, outcome = yield from grow()
            if self.stale.pop(count, None) is None:
                break
            del self.nets[count]
        if not self._is_guided:  # so every refit is led by a fresh fit, and none can drift
            self._slot.write((self._aim, self.nets))
        return outcome
