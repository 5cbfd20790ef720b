"""What the last few scans' fits have left for a refit. None of it goes into the file."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..memory import Memory

MOST_SCANS = 3

_by_scan: dict[int, Memory] = {}  # by session_uid, the last used last


def memory_of(uid: int) -> Memory:
    return _by_scan.get(uid, {})


def keep_memory(uid: int, memory: Memory) -> None:
    _by_scan.pop(uid, None)
    _by_scan[uid] = memory
    for old in list(_by_scan)[:-MOST_SCANS]:
        del _by_scan[old]


def forget_memories() -> None:
    _by_scan.clear()
