"""Fit Part and breptile, judged against the designers' own models in $LSPIA_TEST_DATA/parts.

make_scan.py makes the meshes, and measure_step.py judges the STEP files. Each fit has one thread
and no settings. One that fails or runs out of time counts with a recall and precision of 0.

Two halves can run side by side, and be combined:

    tools/run benchmark parts --keep out/parts --half 1 &
    tools/run benchmark parts --keep out/parts --half 2; wait
    tools/run benchmark parts --keep out/parts --table
"""

import argparse
import fcntl
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from .common import ROOT, data_folder
from .part_table import COLUMNS, Result, print_table

BREPTILE = ("breptile==0.2.1", "build123d==0.9.1")
MANY_FACES = 300  # above this, the judge takes the short cuts of part_judge.py
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "IGL_NUM_THREADS"), "1")


class Failure(Exception):
    """A program gave no result."""


def _output(*command: str | Path, limit: float | None = None) -> str:
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=limit,
            cwd=ROOT,
            env=os.environ | ONE_THREAD,
        )
    except subprocess.TimeoutExpired:
        raise Failure(f"over {limit:g} s") from None
    if done.returncode:
        said = done.stderr.strip().splitlines()
        raise Failure(said[-1] if said else f"exit code {done.returncode}")
    return done.stdout.strip()


def _breptile(environment: Path) -> Path:
    """Its program, installed on first use. It needs an older OpenCASCADE than the judge."""
    environment.mkdir(parents=True, exist_ok=True)
    with (environment / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # the other half may be installing it
        if not (program := environment / "bin" / "breptile").exists():
            subprocess.run([sys.executable, "-m", "venv", environment], check=True)
            subprocess.run([environment / "bin/pip", "install", "--quiet", *BREPTILE], check=True)
    return program


def _mesh(column: str, truth: Path, args: argparse.Namespace) -> Path:
    if column == "own":
        return truth.with_suffix(".stl")
    kind, ending = ("scan", ".ply") if column == "scans" else ("export", ".stl")
    mesh: Path = args.meshes / (truth.stem + ending)
    if not mesh.exists():
        args.meshes.mkdir(parents=True, exist_ok=True)
        unfinished = mesh.with_suffix(f".{os.getpid()}{ending}")
        _output(sys.executable, args.scripts / "make_scan.py", kind, truth, unfinished)
        unfinished.rename(mesh)
    return mesh


def _fit(column: str, mesh: Path, step: Path, args: argparse.Namespace) -> Result:
    result, ours = Result(str(mesh)), (sys.executable, "-m", "benchmarks.part_fit", mesh)
    try:
        if column == "breptile":
            program, start = _breptile(args.breptile), time.perf_counter()
            # --force only keeps it from refusing a mesh that is not watertight.
            _output(program, mesh, step, "--force", limit=args.limit)
            result.seconds = time.perf_counter() - start
        else:
            found = json.loads(_output(*ours, step, limit=args.limit))
            result.seconds, result.notes = found["seconds"], found["warnings"]
    except Failure as failure:
        result.failure = str(failure)
    if column != "breptile" and not args.no_surface:
        try:
            result.surface_seconds = json.loads(_output(*ours, limit=args.limit))["seconds"]
        except Failure as failure:
            result.notes.append(f"Fit Surface gave no time: {failure}")
    return result


def _judge(result: Result, step: Path, truth: Path, args: argparse.Namespace) -> None:
    judge = [sys.executable, args.scripts / "measure_step.py"]
    if step.exists() and step.read_bytes().count(b"ADVANCED_FACE") > MANY_FACES:
        judge[1:] = "-m", "benchmarks.part_judge", args.scripts
    picture = ("--png", step.with_suffix(".png")) if args.pictures else ()
    try:
        said = _output(
            *judge, result.mesh, step, "--truth", truth, *picture, limit=args.judge_limit
        )
        result.figures, result.failure = json.loads(said.splitlines()[-1]), ""
    except Failure as failure:
        result.failure = f"the judge: {failure}"


def _result(column: str, truth: Path, folder: Path, args: argparse.Namespace) -> Result:
    kept = folder / f"{truth.stem}.json"
    step, result = kept.with_suffix(".step"), Result.read(kept)
    if args.table:
        return result
    if not (args.resume and kept.exists()):
        folder.mkdir(parents=True, exist_ok=True)
        for stale in (kept, step, kept.with_suffix(".png")):
            stale.unlink(missing_ok=True)
        try:
            result = _fit(column, _mesh(column, truth, args), step, args)
        except Failure as failure:
            result = Result(failure=f"make_scan.py: {failure}")
        result.write(kept)
    if result.seconds is not None and not result.figures:
        _judge(result, step, truth, args)
        result.write(kept)
    return result


def _folder(text: str) -> Path:
    return Path(text).absolute()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "tools/run benchmark parts",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS), help="default: all")
    add("--parts", nargs="+", metavar="NAME", help="default: all")
    add("--half", type=int, choices=(1, 2), help="every other part")
    add("--no-surface", action="store_true", help="do not time Fit Surface")
    add("--keep", type=_folder, help="a folder for COLUMN/NAME.step and .json")
    add("--pictures", action="store_true", help="also keep the judge's pictures")
    add("--resume", action="store_true", help="use the kept fits, and judge those not yet judged")
    add("--table", action="store_true", help="run nothing; print the kept results")
    add("--limit", type=float, default=300, help="seconds for a fit; default: 300")
    add("--judge-limit", type=float, default=1800, help="seconds for the judge; default: 1800")
    add("--meshes", type=_folder, default=ROOT / "out/part_meshes", help="the meshes' cache")
    add("--breptile", type=_folder, default=ROOT / ".venv-breptile", help="its environment")
    add("--scripts", type=_folder, help="where the two scripts are; default: $LSPIA_TEST_DATA/..")
    return parser


def main(arguments: Sequence[str]) -> None:
    args = (parser := _parser()).parse_args(arguments)
    if not args.keep and (args.pictures or args.resume or args.table):
        parser.error("--pictures, --resume and --table need --keep")
    args.scripts = args.scripts or data_folder().parent
    for script in ("make_scan.py", "measure_step.py"):
        if not args.table and not (args.scripts / script).exists():
            parser.error(f"{script} is not in {args.scripts}; give its folder as --scripts")
    truths = {path.stem: path for path in sorted(data_folder().glob("parts/*.step"))}
    if not truths:
        parser.error(f"{data_folder() / 'parts'} holds no STEP file")
    if unknown := [name for name in args.parts or () if name not in truths]:
        parser.error(f"no part is named {', '.join(unknown)}; choose from {', '.join(truths)}")
    names = args.parts or list(truths)
    if args.half:
        names = names[args.half - 1 :: 2]

    columns: dict[str, list[Result]] = {column: [] for column in args.columns}
    with tempfile.TemporaryDirectory() as scratch:
        for column, results in columns.items():
            for name in names:
                if column != "own" or truths[name].with_suffix(".stl").exists():
                    folder = (args.keep or Path(scratch)) / column
                    results.append(_result(column, truths[name], folder, args))
                    print(f"{column:8} {name:20} {results[-1]}", flush=True)
    print_table(columns)
