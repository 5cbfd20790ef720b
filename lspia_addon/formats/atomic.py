"""Writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import FitError
from ..file_locks import patiently


def check_writable(path: Path) -> None:
    """Refuse an output that cannot be written, before any work is spent on it."""
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise FitError(f"Cannot write {path}: it is a folder; name a file.")
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise FitError(f"Cannot write {path}: {folder} is not a writable folder; choose another.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file beside `path` to write, which takes its place once it is complete."""
    check_writable(path)
    partial = path.with_name(f".{path.stem[:100]}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        with patiently(lambda: partial.open("rb+")) as written:
            os.fsync(written.fileno())
        patiently(lambda: partial.replace(path))
    except OSError as error:
        raise FitError(
            f"Cannot write {path}: {error.strerror or error}; choose another place."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
