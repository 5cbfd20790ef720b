"""One timed fit, in a process that can be stopped. It prints a line of JSON.

    python -m benchmarks.part_fit MESH OUT.step    Fit Part
    python -m benchmarks.part_fit MESH             Fit Surface, for its time alone

The clock leaves out loading, reading and writing.
"""

import json
import sys
import time
from pathlib import Path

from lspia_addon import fit_part, fit_surface
from lspia_addon.formats.scan import read_scan
from lspia_addon.formats.step import write_step


def main(mesh: Path, step: Path | None = None) -> None:
    scan, start = read_scan(mesh), time.perf_counter()
    fit = (fit_part if step else fit_surface)(scan.points, scan.faces)
    seconds = time.perf_counter() - start
    if step:
        assert fit.part
        write_step(step, [(mesh.stem, fit.part)], 1.0)
    print(json.dumps({"seconds": seconds, "warnings": fit.report.warnings}))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
