"""The command line's arguments, and the settings that they stand for."""

import argparse
import re
from math import isfinite, radians
from pathlib import Path
from typing import Any

from ..limits import MAX_DEGREE
from ..settings import Values, completed

DIMENSIONS = {"curve": 1, "surface": 2, "solid": 3, "image": 2}
UNITS = ("um", "mm", "cm", "m", "km", "in", "ft")
EPILOG = "Exit status: 0 done, 1 an input failed, 2 usage, 3 written but the tolerance was not met."


def _counts(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"0*[1-9]\d{0,8}(x0*[1-9]\d{0,8})*", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count such as 32 or 32x32")
    return tuple(map(int, text.lower().split("x")))


def _count(text: str) -> int:
    if len(_counts(text)) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not one whole number")
    return int(text)


def _amount(text: str) -> float:
    try:
        if isfinite(value := float(text)) and value >= 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, zero or more")


def _tolerance(text: str) -> tuple[float, bool]:
    """The number, and whether it is a percentage."""
    if not (value := _amount(text.strip().removesuffix("%"))):
        raise argparse.ArgumentTypeError("the tolerance must be above zero")
    return value, text.strip().endswith("%")


def _add_kind(kinds: Any, kind: str, summary: str, endings: str) -> Any:
    parser = kinds.add_parser(kind, help=summary, description=summary, epilog=EPILOG)
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="files, or folders of them")
    add(
        "-o",
        "--output",
        required=True,
        help=f"ends in {endings}; for several inputs, a pattern with {{name}}",
    )
    add(
        "--control",
        type=_counts,
        metavar="x".join("N" * DIMENSIONS[kind]),
        help="the number of control points",
    )
    add(
        "--tolerance",
        type=_tolerance,
        metavar="D|P%",
        help="refine until 99.5 %% of the points are this close",
    )
    add("--degree", type=int, choices=range(1, MAX_DEGREE + 1), default=3, help="default: 3")
    add(
        "--smoothing",
        type=_amount,
        default=1.0,
        metavar="X",
        help="a multiple of the automatic amount",
    )
    add(
        "--method",
        choices=("accelerated", "weighted", "uniform"),
        default="accelerated",
        help="the iteration",
    )
    add("--report", type=Path, metavar="REPORT.json", help="write the report here")
    add("--jobs", type=_count, default=1, metavar="N", help="inputs to fit at a time")
    add("--skip-existing", action="store_true", help="leave out inputs whose output is there")
    # One task of a batch: input, output, report.
    add("--worker", type=Path, nargs=3, help=argparse.SUPPRESS)
    if kind != "curve":
        add(
            "--adaptive",
            action="store_true",
            help="a T-spline, refined only where the tolerance needs it",
        )
    if kind != "image":
        add(
            "--detail",
            type=_amount,
            default=1.0,
            metavar="X",
            help="a multiple of the automatic fineness",
        )
        add(
            "--symmetry",
            type=str.upper,
            choices=("X", "Y", "Z"),
            help="an exact mirror image along this axis",
        )
        add("--object", metavar="NAME", help="the scan in a .blend input")
        add(
            "--units",
            choices=UNITS,
            help="the input's unit, for STEP; default: mm, or a .blend's own",
        )
    return add


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("lspia", description="Fit splines to scans.", epilog=EPILOG)
    fit = parser.add_subparsers(required=True, dest="command").add_parser("fit", help="fit files")
    kinds = fit.add_subparsers(required=True, dest="kind")

    add = _add_kind(
        kinds, "curve", "Curves along edges, borders, sections or points.", ".blend, .step or .json"
    )
    add(
        "--ends",
        choices=("auto", "open", "closed"),
        default="auto",
        help="whether the curve is a loop",
    )
    add("--corner-angle", type=_amount, metavar="DEGREES", help="keep sharper turns as corners")
    add("--bezier", action="store_true", help="Bezier splines in a .blend")
    add("--sections", type=_count, metavar="N", help="slice the scan with this many planes")
    add(
        "--axis",
        type=str.upper,
        choices=("X", "Y", "Z"),
        default="Z",
        help="across the planes; default: Z",
    )

    add = _add_kind(
        kinds, "surface", "Surfaces on a mesh or a point cloud.", ".blend, .step or .json"
    )
    add("--quads", type=_count, metavar="N", help="a network over a cage of about this many quads")
    add(
        "--layout",
        choices=("auto", "patch", "tube", "network"),
        default="auto",
        help="how patches cover the scan",
    )
    add("--holes", choices=("bridge", "keep"), default="bridge", help="what to do with holes")
    add("--crease-angle", type=_amount, metavar="DEGREES", help="keep sharper edges as creases")
    add("--cage", action="store_true", help="add the subdivision cage to a .blend")
    add("--t-mesh", action="store_true", help="add an adaptive fit's T-mesh to a .blend")

    add = _add_kind(
        kinds, "solid", "A solid for tetrahedra or a closed scan.", ".blend, .step, .json or .vtu"
    )
    add("--boundary", action="store_true", help="add the six NURBS sides to a .blend")
    add("--no-bind", action="store_true", help="leave the bound copy of the scan out of a .blend")
    add(
        "--sides",
        choices=("auto", "seams", "materials"),
        default="auto",
        help="what marks the sides in a .blend input",
    )

    add = _add_kind(
        kinds,
        "image",
        "Fill an image's transparent or masked holes.",
        ".png, .jpg, .tif, .exr, .blend, .step or .json",
    )
    add("--mask", type=Path, metavar="IMAGE", help="white where the holes are")
    add("--size", type=_counts, default=(0, 0), metavar="WxH", help="of the new image")
    add("--keep-known", action="store_true", help="change the holes only")
    add("--height", action="store_true", help="fit the brightness alone; a .blend gets its surface")
    add(
        "--relief",
        type=_amount,
        default=0.2,
        metavar="X",
        help="the surface's height at white, over its width",
    )
    return parser


def kind_of(args: argparse.Namespace) -> str:
    return "sections" if getattr(args, "sections", None) else str(args.kind)


def settings_of(args: argparse.Namespace, diagonal: float) -> Values:
    """The settings for one scan, of whose diagonal a tolerance may be a percentage."""
    flags = vars(args)
    values = {
        "detail": args.detail,
        "smoothness": args.smoothing,
        "degree": args.degree,
        "method": args.method.upper(),
        "symmetry": args.symmetry,
        "control": args.control and (args.control[0] if args.kind == "curve" else args.control),
        "tolerance": args.tolerance
        and args.tolerance[0] * (diagonal / 100 if args.tolerance[1] else 1),
        "keep_holes": flags.get("holes") == "keep",
        "bind_scan": not flags.get("no_bind"),
    }
    for name, flag in {"closed": "ends", "layout_type": "layout", "sides": "sides"}.items():
        values[name] = flags.get(flag, "auto").upper()
    for name, flag in {
        "count": "sections",
        "make_cage": "cage",
        "make_t_mesh": "t_mesh",
        "make_boundary": "boundary",
    }.items():
        values[name] = flags.get(flag)
    for name in ("adaptive", "axis", "bezier", "quads"):
        values[name] = flags.get(name)
    for switch, angle in (("keep_corners", "corner_angle"), ("keep_creases", "crease_angle")):
        if flags.get(angle) is not None:
            values |= {switch: True, angle: radians(flags[angle])}
    return completed(
        kind_of(args), {name: value for name, value in values.items() if value is not None}
    )
