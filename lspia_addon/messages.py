"""What a child and its parent tell each other: pickles, in the files of a private folder.

A file never makes its writer wait, however long its reader is busy drawing.
"""

import pickle
from pathlib import Path
from typing import Any

from .file_locks import when_unlocked
from .processes import LIBRARY
from .steps import Steps


class Unpickler(pickle.Unpickler):
    """Inside Blender this library has a longer name than in the child."""

    def find_class(self, module: str, name: str) -> Any:
        _, ours, rest = module.rpartition(f"{LIBRARY}.")
        return super().find_class(f"{__package__}.{rest}" if ours else module, name)


def send(path: Path, message: object) -> Steps[None]:
    """The file appears whole, or not at all."""
    partial = path.with_suffix(".partial")
    with (yield from when_unlocked(lambda: partial.open("wb"))) as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)
    yield from when_unlocked(lambda: partial.replace(path))


def take(path: Path) -> Any:
    """The message, whose file is removed to make room for the next."""
    with path.open("rb") as file:
        message = Unpickler(file).load()
    path.unlink()
    return message
