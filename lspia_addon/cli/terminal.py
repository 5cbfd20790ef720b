"""What the command line prints."""

import shutil
import sys
from collections.abc import Iterator
from typing import Any

from ..fitting.report import HIDDEN_HOLES
from ..formats.scan import describe_columns
from ..parts.names import body_text, faces_text
from ..steps import Progress

BAR_WIDTH = 24  # leaves room for the stage in 80 columns


def show_progress(progress: Progress) -> None:
    """A bar on standard error, if that is a terminal."""
    if sys.stderr.isatty():
        filled, error = (
            round(BAR_WIDTH * progress.done),
            f", deviation {progress.error:.3g}" if progress.error else "",
        )
        line = f"[{'#' * filled:.<{BAR_WIDTH}}] {progress.done:4.0%} {progress.stage}{error}"
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{line[:width]:<{width}}", end="", file=sys.stderr, flush=True)


def clear_progress() -> None:
    if sys.stderr.isatty():
        print(
            f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r",
            end="",
            file=sys.stderr,
            flush=True,
        )


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _made(entry: dict[str, Any]) -> str:
    kind, layout, count = entry["kind"], entry["layout"], entry["pieces"]
    if kind == "part":
        return f"part, {body_text(layout, count)} ({faces_text(entry['faces'])})"
    pieces = f" of {count} pieces" if count > 1 else ""
    holes = f", {entry['holes']} hole{'s' * (entry['holes'] > 1)}" if entry["holes"] else ""
    return f"{kind} ({layout}){pieces}, {entry['control_points']:,} control points{holes}"


def _notes(entry: dict[str, Any]) -> Iterator[str]:
    """Advice on a good fit, which is why it is no warning."""
    if entry["suggested_kind"] == "part":
        yield "This looks like a machined part; `lspia fit part` gives true planes and cylinders."
    if entry["holes"] and entry["output"].lower().endswith(".blend"):
        yield HIDDEN_HOLES


def show_entry(entry: dict[str, Any]) -> None:
    clear_progress()
    if entry["status"] == "failed":
        where = "" if entry["error"].startswith("Cannot ") else f"{entry['input']}: "
        print(f"lspia: {where}{entry['error']}", file=sys.stderr)
        return
    if entry["status"] == "skipped":
        print(_printable(f"{entry['output']}: there already, skipped"))
        return
    within = (
        ""
        if entry["tolerance"] is None
        else f", {entry['within_tolerance']:.2%} within the tolerance"
    )
    errors = f"rms {entry['rms']:.4g}, max {entry['max']:.4g}{within}"
    figures = f"{_made(entry)}, {errors}"
    if left_out := entry["left_out"]:
        figures += f"; {left_out:,} {'point' if left_out == 1 else 'points'} left out"
        figures += "" if entry["rms_all"] is None else f", rms {entry['rms_all']:.4g} with them"
    if entry.get("columns"):
        figures += f"; from {describe_columns(entry['columns'])}"
    print(_printable(f"{entry['output']}: {figures}"), flush=True)
    for note in _notes(entry):
        print(_printable(f"  {note}"), flush=True)
    for warning in entry["warnings"]:
        print(f"lspia: {entry['input']}: warning: {warning}", file=sys.stderr)
