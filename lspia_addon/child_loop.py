"""The child's side of `child.py`: load the library, then run one job for each line of input."""

import shutil
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from .dependencies import require_scipy
from .errors import OUT_OF_MEMORY, FitError
from .file_locks import patiently
from .messages import send, take
from .processes import end_with_parent
from .steps import Progress, drain

NEWS_SECONDS = 0.1  # as often as the preview is redrawn, at best
PIPELINES = ("dispatch.request", "dispatch.measuring", "images.fit", "registration.fit")


def _serve(folder: Path) -> None:
    unsent, due, has_shown = Progress("", 0), 0.0, False

    def watch(progress: Progress) -> None:
        """News that the parent has had no time for gives way to the next."""
        nonlocal unsent, due, has_shown
        unsent = replace(
            progress,
            error=progress.error or unsent.error,
            splines=progress.splines or unsent.splines,
        )
        is_due = time.monotonic() > due or (unsent.splines and not has_shown)
        with suppress(OSError):  # the fit matters more than its news
            if is_due and not (folder / "news").exists():
                drain(send(folder / "news", unsent))
                has_shown |= bool(unsent.splines)
                unsent, due = Progress("", 0), time.monotonic() + NEWS_SECONDS

    pipeline = patiently(lambda: take(folder / "job"))
    try:
        result = drain(pipeline(), watch)
    except FitError as error:
        result = FitError(*error.args)  # without the traceback, which holds the scan
    except MemoryError:
        result = FitError(OUT_OF_MEMORY)
    except Exception:
        result = RuntimeError(traceback.format_exc())
    drain(send(folder / "result", result))


def main(folder: Path) -> None:
    """It ends when its parent does, and then nobody else is left to clear up."""
    with suppress(SystemExit):
        end_with_parent()
        require_scipy()
        for name in PIPELINES:
            import_module(f".{name}", __package__)
        (folder / "ready").touch()
        while sys.stdin.buffer.readline():
            _serve(folder)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
