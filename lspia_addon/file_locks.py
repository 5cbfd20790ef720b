"""Waiting for a file that another program holds, as virus scanners and indexers do on Windows."""

import time
from collections.abc import Callable

from .steps import Steps, T, drain

LOCK_SECONDS = 10.0  # a scanner lets go within a moment; a file that stays locked is in use
RETRY_SECONDS = 0.005  # a small part of a tick


def when_unlocked(action: Callable[[], T]) -> Steps[T]:
    """The action's result, tried again for a while if a file refuses it."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(RETRY_SECONDS)
        yield None


def patiently(action: Callable[[], T]) -> T:
    """The same, where nothing else has to go on meanwhile."""
    return drain(when_unlocked(action))
