"""Data, clocks and tables for the benchmarks."""

import ctypes
import os
import pickle
import resource
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lspia_addon.formats.scan import Scan, read_scan

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path += [str(ROOT / "tests"), str(ROOT / "tools")]  # for their shapes and measures


def data_folder() -> Path:
    folder = os.environ.get("LSPIA_TEST_DATA") or sys.exit(
        "Set LSPIA_TEST_DATA to the folder of real scans."
    )
    return Path(folder).resolve()


def data_path(name: str) -> Path:
    return next(data_folder().glob(f"*/{name}*"))


def scan_named(name: str) -> Scan:
    return read_scan(data_path(name))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, float, Any]:
    """The best seconds, the megabytes added at the peak, and the result, from a forked process.

    The fork gives every contender the same start, and lets the peak of compiled code be seen.
    """
    ours, theirs = os.pipe()
    if not (child := os.fork()):
        try:
            ctypes.CDLL("libc.so.6").malloc_trim(0)  # or freed memory would be reused unseen
            Path("/proc/self/clear_refs").write_text("5")  # resets the peak
            before, seconds = _resident_bytes(), []
            for _ in range(repeats):
                start = time.perf_counter()
                result = work()
                seconds.append(time.perf_counter() - start)
            peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
            with os.fdopen(theirs, "wb") as pipe:
                pickle.dump((min(seconds), (peak - before) / 1e6, result), pipe)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(theirs)
    with os.fdopen(ours, "rb") as answer:
        found: tuple[float, float, Any] = pickle.load(answer)
    os.waitpid(child, 0)
    return found
