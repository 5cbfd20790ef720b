"""Pipelines for child processes, which import them by name, and helpers to watch those."""

import os
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

from lspia_addon import child
from lspia_addon.child import in_child, is_warm, warm_up
from lspia_addon.steps import Progress, drain


def process_id():
    for _ in range(30):
        time.sleep(0.02)
        yield Progress("Working", 0.5)
    return os.getpid()


def say_nothing():
    yield
    time.sleep(0.05)
    return os.getpid()


def crash_beside_a_warm_child():
    warm_up()
    wait_until(is_warm)
    os._exit(3)


def crash():
    yield
    print("the last words", file=sys.stderr, flush=True)
    os._exit(3)


def exhaust_memory():
    yield
    return bytearray(1 << 60)


def beat(path):
    """Lengthens a file for two minutes, with no news meanwhile."""
    for _ in range(6000):
        with Path(path).open("ab") as file:
            file.write(b".")
        time.sleep(0.02)
    yield


def wait_for_beats(path):
    child.python_environment = os.environ.copy  # so that the child finds this file
    drain(in_child(partial(beat, path)))


def stands_still(path):
    size = path.stat().st_size
    time.sleep(1)
    return path.stat().st_size == size


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def refusing(method):
    """A method of Path that is refused twice for each file, but for the child's log."""
    tries = Counter()

    def locked(path, *args, **keywords):
        tries[path] += 1
        if tries[path] <= 2 and path.name != "errors":
            raise PermissionError(13, "The file is in use")
        return method(path, *args, **keywords)

    return locked


def with_locks(action):
    setattr(Path, action, refusing(getattr(Path, action)))
    return (yield from process_id())
