"""Fits that remember, and counts of the work that they do."""

from lspia_addon.memory import with_memory
from lspia_addon.steps import drain


def remembering(pipeline, memory, *data, **settings):
    """The fit, and the memory after it."""
    return drain(with_memory(memory, pipeline(*data, **settings)))


def spy(monkeypatch, owner, name):
    """A list that gets the arguments of each call."""
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    return calls


def beside_fresh(pipeline, calls, data, first, change):
    """The first fit; then a refit after the change and a fresh fit, each with its calls' count."""
    before, memory = remembering(pipeline, {}, *data, **first)
    found = [before]
    for own in (memory, {}):
        calls.clear()
        found += [remembering(pipeline, own, *data, **first | change)[0], len(calls)]
    return found
