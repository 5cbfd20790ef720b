"""Work that can be paused: a generator that yields between short pieces and returns its result.

The modal operator advances one for a few milliseconds a tick; everything else drains it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ParamSpec, TypeAlias, TypeVar

if TYPE_CHECKING:
    from .splines.spline import Spline

T = TypeVar("T")
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Progress:
    """Where a fit stands. `error` and `splines` are left out when they have not changed."""

    stage: str
    done: float
    error: float | None = None
    splines: tuple[Spline, ...] = ()


# A bare `yield` is a pause with no news.
Steps: TypeAlias = Generator[Progress | None, None, T]


def drain(steps: Steps[T], watch: Callable[[Progress], None] | None = None) -> T:
    """Run the steps to their end, showing each piece of news to `watch`."""
    with closing(steps):
        while True:
            try:
                progress = next(steps)
            except StopIteration as stop:
                result: T = stop.value
                return result
            if watch and progress:
                watch(progress)


def relay(steps: Steps[T], change: Callable[[Progress], Progress | None]) -> Steps[T]:
    """The same steps, with each piece of news passed through `change`."""
    with closing(steps):
        while True:
            try:
                progress = next(steps)
            except StopIteration as stop:
                result: T = stop.value
                return result
            yield progress and change(progress)


def between(start: float, end: float, steps: Steps[T]) -> Steps[T]:
    """The same steps as one part of a longer job, whose share done runs from `start` to `end`."""
    return relay(steps, lambda news: replace(news, done=start + (end - start) * news.done))


def blocking(pipeline: Callable[Arguments, Steps[T]]) -> Callable[Arguments, T]:
    """A plain function with the pipeline's arguments and documentation."""

    @functools.wraps(pipeline)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> T:
        return drain(pipeline(*args, **kwargs))

    return run
