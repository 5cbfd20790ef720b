"""The command line's arguments."""

import argparse
from pathlib import Path
from typing import Any

from ..version import version
from .flags import add_flags, columns, count
from .plan import OUTPUTS

UNITS = ("um", "mm", "cm", "m", "km", "in", "ft")
SUMMARIES = {
    "curve": "Curves along edges, borders, sections or points.",
    "surface": "Surfaces on a mesh or a point cloud.",
    "solid": "A solid for tetrahedra or a closed scan.",
    "part": "Planes, cylinders and other exact faces for a machined part's mesh.",
    "image": "Fill an image's transparent or masked holes.",
}
EPILOG = "Exit status: 0 done, 1 an input failed, 2 usage, 3 written but the tolerance was not met."


def _add_kind(kinds: Any, kind: str, summary: str) -> None:
    parser = kinds.add_parser(kind, help=summary, description=summary, epilog=EPILOG)
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="files, or folders of them")
    add(
        "-o",
        "--output",
        required=True,
        help=f"ends in {' '.join(OUTPUTS[kind])}; for several inputs, a pattern with {{name}}",
    )
    add_flags(parser, (kind, "sections") if kind == "curve" else (kind,))
    if kind == "image":
        add("--mask", type=Path, metavar="IMAGE", help="white where the holes are")
    elif kind == "part":
        parser.set_defaults(field=[], columns=None)
    else:
        add(
            "--field",
            action="append",
            default=[],
            metavar="NAME",
            help="also fit these values at the input's points; it may be repeated",
        )
        add(
            "--columns",
            type=columns,
            metavar="X,Y,Z",
            help="a point list's columns, by name or by number from 1; two leave z at 0",
        )
    if kind != "image":
        add("--object", metavar="NAME", help="the scan in a .blend, glTF, FBX or USD input")
        add(
            "--units",
            choices=UNITS,
            help="the input's unit, for STEP and DXF; default: mm, or a .blend's own",
        )
    if kind == "curve":
        add("--flat", action="store_true", help="for a .dxf, turn the curves' plane into x and y")
    add("--report", type=Path, metavar="REPORT.json", help="write the report here")
    add("--jobs", type=count, default=1, metavar="N", help="inputs to fit at a time")
    add("--skip-existing", action="store_true", help="leave out inputs whose output is there")
    # One task of a batch: input, output, report.
    add("--worker", type=Path, nargs=3, help=argparse.SUPPRESS)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("lspia", description="Fit splines to scans.", epilog=EPILOG)
    parser.add_argument("--version", action="version", version=f"lspia {version()}")
    fit = parser.add_subparsers(required=True, dest="command").add_parser("fit", help="fit files")
    kinds = fit.add_subparsers(required=True, dest="kind")
    for kind, summary in SUMMARIES.items():
        _add_kind(kinds, kind, summary)
    return parser
