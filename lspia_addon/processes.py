"""Child processes that show no window and never outlive their parent, on every system."""

import atexit
import ctypes
import os
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

LIBRARY = Path(__file__).parent.name
PARENT_VARIABLE = "LSPIA_PARENT"
POLL_SECONDS = 0.003  # a small part of a tick, and long enough to leave the core to the child
ORPHAN_SECONDS = 0.25  # between a child's looks at its parent
# From the Windows API.
EXTENDED_LIMITS, KILL_ON_JOB_CLOSE, SET_QUOTA_AND_TERMINATE = 9, 0x2000, 0x101


def blender_binary() -> str | None:
    """The Blender application that this process runs in, if any."""
    running = getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", "")
    return running if running and not Path(running).name.lower().startswith("python") else None


def python_environment() -> dict[str, str]:
    """For a child Python that finds this library, and numpy and scipy where this process does."""
    folders = [
        str(Path(__file__).parents[1]),
        *(entry for entry in sys.path if entry.endswith("-packages")),
    ]
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}


@cache
def _kernel() -> Any:
    kernel = vars(ctypes)["WinDLL"]("kernel32")
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    return kernel


@cache
def _job() -> ctypes.c_void_p:
    """A Windows job. The system ends its members when this process ends, however it does."""
    job = ctypes.c_void_p(_kernel().CreateJobObjectW(None, None))
    limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on 64 bits
    limits[4] = KILL_ON_JOB_CLOSE  # LimitFlags
    _kernel().SetInformationJobObject(job, EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
    return job


def start_child(
    command: list[str], environment: dict[str, str], **streams: Any
) -> "subprocess.Popen[bytes]":
    """A process with no input or output but the given `streams`. It calls `end_with_parent`."""
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    child = subprocess.Popen(
        command,
        env=environment | {PARENT_VARIABLE: str(os.getpid())},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **(quiet | streams),
    )
    if os.name == "nt":
        handle = ctypes.c_void_p(_kernel().OpenProcess(SET_QUOTA_AND_TERMINATE, False, child.pid))
        _kernel().AssignProcessToJobObject(_job(), handle)
        _kernel().CloseHandle(handle)
    return child


def end_with_parent() -> None:
    """In a child: raise SystemExit once the parent is gone. On Windows the job does the ending."""
    parent = os.environ.pop(PARENT_VARIABLE, None)

    def look(*_: Any) -> None:
        if str(os.getppid()) != parent:
            signal.setitimer(signal.ITIMER_REAL, 0)  # let the clean-up run undisturbed
            sys.exit(1)

    if parent and os.name != "nt":
        signal.signal(signal.SIGALRM, look)
        signal.siginterrupt(signal.SIGALRM, False)
        signal.setitimer(signal.ITIMER_REAL, ORPHAN_SECONDS, ORPHAN_SECONDS)
        # Python drops its handlers as it ends, and the next alarm would then kill the process.
        atexit.register(signal.setitimer, signal.ITIMER_REAL, 0)


def how_it_ended(status: int, errors: str) -> str:
    """The end of a sentence about a process that gave no result. `errors` is what it printed."""
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    if status < 0 and -status == signal.SIGKILL:
        return f"{how}, perhaps for lack of memory"
    last_words = errors.strip().rpartition("\n")[2][:300].rstrip(".")
    return f"{how}: {last_words}" if last_words else how
