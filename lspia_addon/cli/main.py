"""`lspia fit ...`, and `blender --command lspia fit ...`."""

import argparse
import json
import signal
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..errors import FitError
from ..file_locks import patiently
from ..formats.atomic import check_writable, write_text
from ..processes import end_with_parent
from ..settings import SETTINGS
from ..settings.declarations import BAKE, FINENESS, RESOLUTION
from ..steps import Progress
from .batch import run_batch
from .flags import check_flags, dimension, output_value
from .parser import make_parser
from .plan import MESHES, TEXTURED, Task, UsageError, is_folder, plan
from .single import report_entry, run_task
from .terminal import clear_progress, show_entry, show_progress

DONE, FAILED, USAGE, TOLERANCE_NOT_MET, INTERRUPTED = 0, 1, 2, 3, 130


def _check_control(args: argparse.Namespace) -> None:
    size = dimension(SETTINGS[args.kind]["control"])
    if len(args.control) not in (1, size):
        raise UsageError(f"--control for a {args.kind} is like {'x'.join(['16'] * size)}")
    if getattr(args, "adaptive", False):
        raise UsageError("--adaptive follows a tolerance, and takes no --control")


def _checked(args: argparse.Namespace) -> None:
    check_flags(args)
    if getattr(args, "control", None):
        _check_control(args)
    ending, is_baked = Path(args.output).suffix.lower(), output_value(args, BAKE)
    for setting in (FINENESS, RESOLUTION):
        if not setting.allows(output_value(args, setting)):
            raise UsageError(f"{setting.flag} runs from {setting.low} to {setting.high}")
    if is_baked and ending not in TEXTURED:
        raise UsageError(f"--bake needs an output that holds textures: {' '.join(TEXTURED)}")
    holders = (".json", ".vtu", ".blend") if args.kind == "solid" else (".json",)
    if getattr(args, "field", None) and ending not in holders:
        raise UsageError(f"--field needs an output that holds values: {' '.join(holders)}")
    if getattr(args, "field", None) and getattr(args, "count", None):
        raise UsageError("--field needs the scan's own points, and sections run between them")
    if getattr(args, "field", None) and ending == ".blend" and len(args.field) > 1:
        raise UsageError("the cut-away view of a .blend shows one --field; give one")
    if getattr(args, "flat", None) and ending != ".dxf":
        raise UsageError("--flat needs a .dxf as the output")
    if getattr(args, "resolution", None) and not is_baked:
        raise UsageError("--resolution is that of the baked maps; add --bake")
    if getattr(args, "fineness", None) and not is_baked and ending not in MESHES:
        raise UsageError(f"--fineness needs a mesh as the output: {' '.join(MESHES)}")


def _earlier_entries(report: Path | None) -> dict[str, dict[str, Any]]:
    """The figures of the run that is being resumed, by output."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(patiently(report.read_bytes)) if report else []
        return {
            e["output"]: e for e in (stored if isinstance(stored, list) else [stored]) if "rms" in e
        }
    return {}


def _run(args: argparse.Namespace, arguments: Sequence[str]) -> int:
    tasks, is_batch = plan(args), len(args.inputs) > 1 or is_folder(args.inputs[0])
    if args.report:
        check_writable(args.report)
    entries = {task: report_entry(task, "pending") for task in tasks}

    def record(task: Task, entry: dict[str, Any]) -> None:
        entries[task] = entry
        show_entry(entry)

    def save() -> None:
        if args.report:
            write_text(
                args.report,
                json.dumps(list(entries.values()) if is_batch else entries[tasks[0]], indent=1)
                + "\n",
            )

    earlier = _earlier_entries(args.report) if args.skip_existing else {}
    for task in tasks:
        with suppress(OSError):
            if args.skip_existing and task.output.is_file():
                record(task, earlier.get(str(task.output), {}) | report_entry(task, "skipped"))
    waiting = [task for task in tasks if entries[task]["status"] == "pending"]
    if is_batch:
        show_progress(Progress(f"0 of {len(waiting)} files", 0))
        with closing(run_batch(arguments, waiting, args.jobs)) as finished:
            for count, (task, entry) in enumerate(finished, 1):
                record(task, entry)
                save()
                show_progress(Progress(f"{count} of {len(waiting)} files", count / len(waiting)))
    elif waiting:
        record(waiting[0], run_task(waiting[0], args, show_progress))
    save()
    if any(entry["status"] == "failed" for entry in entries.values()):
        return FAILED
    return (
        TOLERANCE_NOT_MET
        if any(entry.get("tolerance_met") is False for entry in entries.values())
        else DONE
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        args = make_parser().parse_args(arguments)
    except SystemExit as stop:
        return USAGE if stop.code else DONE
    # A polite kill unwinds like Ctrl-C, which removes partial files and ends the workers.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _checked(args)
        if args.worker:
            end_with_parent()
            write_text(args.worker[2], json.dumps(run_task(Task(*args.worker[:2]), args, None)))
            return DONE
        return _run(args, arguments)
    except (UsageError, FitError) as error:
        print(f"lspia: {error}", file=sys.stderr)
        return USAGE if isinstance(error, UsageError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        clear_progress()
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
