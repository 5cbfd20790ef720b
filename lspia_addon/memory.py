"""Stages that a refit need not repeat, such as cleaning, the chart or the search for a cage.

A stage is known by a digest of all its arguments, so a changed scan or setting is never missed.
Its result is kept as a pickle, which nothing can alter. Without `with_memory`, nothing is kept.
"""

import functools
import hashlib
import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

from .messages import Unpickler
from .steps import Arguments, Steps, T

MOST_BYTES = 48_000_000  # for one scan: the stages of the largest mesh that is fitted whole

Memory: TypeAlias = dict[bytes, bytes]  # by digest, the last used last

_current: list[tuple[Memory, Memory]] = []  # of the steps that are running: before them, and now


def _pieces(value: Any) -> Iterator[Any]:
    """Buffers that together tell this value from any other."""
    if isinstance(value, float) and value.is_integer():  # an operator gives 1.0 for a script's 1
        value = int(value)
    yield type(value).__name__.encode()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8)
    elif isinstance(value, Slot):
        yield value.key
    elif value is None or isinstance(value, int | float | str | np.generic):
        yield f"({value!r})".encode()
    elif is_dataclass(value):
        yield from _pieces([getattr(value, own.name) for own in fields(value)])
    elif isinstance(value, list | tuple):
        yield f"({len(value)})".encode()
        for item in value:
            yield from _pieces(item)
    else:
        raise TypeError(f"A remembered stage cannot take a {type(value).__name__}.")


class Slot:
    """The place of whatever follows from these values. It holds what an earlier fit has left.

    A slot among the values stands for its own, which are then read only once.
    """

    def __init__(self, *values: Any) -> None:
        self._before = _current[-1][0] if _current else {}
        self._now = _current[-1][1] if _current else None
        digest = hashlib.sha256()
        for piece in () if self._now is None else _pieces(values):
            digest.update(piece)
        self.key = digest.digest()

    def read(self) -> Any | None:
        if self._now is None or (kept := self._before.get(self.key)) is None:
            return None
        self._now[self.key] = self._now.pop(self.key, kept)
        return Unpickler(io.BytesIO(kept)).load()

    def write(self, value: Any) -> None:
        """Within one fit the first value stays; a later one is that of a mere trial."""
        now, key = self._now, self.key
        if now is None or now.get(key) not in (None, self._before.get(key)):
            return
        if len(kept := pickle.dumps(value, pickle.HIGHEST_PROTOCOL)) <= MOST_BYTES:
            now[key] = kept
        while sum(map(len, now.values())) > MOST_BYTES:
            del now[next(iter(now))]

    def recalled(self, steps: Steps[T]) -> Steps[T]:
        """What it holds; or else the result of the steps, which it then holds."""
        result: T | None = self.read()
        if result is None:
            self.write(result := (yield from steps))
        return result


def remembered(stage: Callable[Arguments, Steps[T]]) -> Callable[Arguments, Steps[T]]:
    """For steps that depend on their arguments alone, and change none of them."""

    @functools.wraps(stage)
    def steps(*args: Arguments.args, **keywords: Arguments.kwargs) -> Steps[T]:
        slot = Slot(stage.__qualname__, args, sorted(keywords.items()))
        return (yield from slot.recalled(stage(*args, **keywords)))

    return steps


def with_memory(before: Memory, steps: Steps[T]) -> Steps[tuple[T, Memory]]:
    """The same steps, which may use this memory; and the memory after them."""
    now = dict(before)
    with closing(steps):
        while True:
            _current.append((before, now))
            try:
                progress = next(steps)
            except StopIteration as stop:
                return stop.value, now
            finally:
                _current.pop()
            yield progress
