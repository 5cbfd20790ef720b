"""Fitting one file."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, diagonal
from ..dispatch.request import FitWithBinding, Request
from ..errors import OUT_OF_MEMORY, FitError
from ..fitting.result import Fit
from ..formats.atomic import check_writable
from ..formats.dxf import write_dxf
from ..formats.hexahedra import write_solid
from ..formats.mesh_files import write_mesh
from ..formats.part_json import write_part_json
from ..formats.point_data import Fields, chosen_fields
from ..formats.scan import SCENES, Scan, describe_columns, no_columns, read_scan
from ..formats.spline_json import write_json
from ..formats.step import MILLIMETRES, write_step
from ..geometry.polygon_mesh import PolygonMesh
from ..geometry.tessellation import tessellate
from ..parts import tessellation as part_tessellation
from ..parts.polygons import polygons
from ..settings import check_lattice, pipeline_options
from ..settings.declarations import BAKE, FINENESS, RESOLUTION
from ..steps import Progress, drain
from .flags import kind_of, output_value, settings_of
from .plan import IMAGES, MESHES, Task

Watch = Callable[[Progress], None] | None


def _is_blend(path: Path) -> bool:
    return path.suffix.lower() == ".blend"


def _require_blender(reason: str) -> None:
    if not sys.modules.get("bpy") and not find_spec("bpy"):
        raise FitError(
            f"{reason} need Blender; install this package with its [blender] extra, or run blender "
            "--command lspia."
        )


def _extent(points: Floats, cells: Ints | None) -> float:
    """The diagonal of the points that are in use; 1 for points that the fit will refuse."""
    used = points if cells is None else points[np.flatnonzero(np.bincount(cells.ravel()))]
    return (diagonal(used) or 1.0) if len(used) and np.isfinite(used).all() else 1.0


def _warned(fit: Fit, before: Sequence[str] = (), after: Sequence[str] = ()) -> Fit:
    return replace(
        fit, report=replace(fit.report, warnings=(*before, *fit.report.warnings, *after))
    )


def _mesh(fit: Fit, fineness: float) -> PolygonMesh:
    if fit.part:
        return polygons(part_tessellation.tessellate(fit.part, fineness))[0]
    return tessellate(fit.shapes, fineness)


def _write_plain(
    path: Path, name: str, fit: Fit, values: Fields, millimetres: float, args: argparse.Namespace
) -> list[str]:
    """Returns any further warnings."""
    fields = {own: fit.fields(data) for own, data in values.items()}
    if path.suffix.lower() == ".dxf":
        return write_dxf(path, [(name, fit.splines)], millimetres, args.flat)
    if path.suffix.lower() in MESHES:
        write_mesh(path, name, _mesh(fit, output_value(args, FINENESS)))
    elif path.suffix.lower() == ".json" and fit.part:
        write_part_json(path, fit.part, fit.report.to_dict())
    elif path.suffix.lower() == ".json":
        write_json(path, fit, fields)
    elif path.suffix.lower() == ".vtu":
        mesh = fit.tspline.mesh if fit.tspline else None
        write_solid(path, fit.spline, mesh, {own: field for own, (field,) in fields.items()})
    else:
        write_step(path, [(name, fit.part or fit.shapes)], millimetres)
    return []


def _write_scene(path: Path, main: Any, fit: Fit, args: argparse.Namespace) -> Fit:
    """The scene that holds a result, baked if asked. Returns the fit with any further warnings."""
    from ..blender import files

    for name in args.field:
        files.add_field(main, name)
    if not output_value(args, BAKE):
        files.save_blend(path)
        return fit
    more = files.save_baked(
        path, main, output_value(args, RESOLUTION), output_value(args, FINENESS)
    )
    return _warned(fit, after=more)


def _needs_scene(task: Task, args: argparse.Namespace) -> bool:
    return _is_blend(task.output) or bool(output_value(args, BAKE))


def _read(path: Path, args: argparse.Namespace) -> Scan:
    is_scene = path.suffix.lower() in SCENES
    if getattr(args, "sides", None) not in (None, "auto") or (args.object and not is_scene):
        raise FitError(f"--object and --sides are for .blend inputs, and {path.name} is not one.")
    if not is_scene:
        return read_scan(path, args.columns, needs_height=args.kind != "curve")
    from ..blender.scene_files import read_scene_file

    return read_scene_file(path, args.object)


def _fit_scan(task: Task, scan: Scan, args: argparse.Namespace, watch: Watch) -> Fit:
    """The fit runs on the file's own numbers, so a .blend's single precision does not enter it."""
    kind, to_blend = kind_of(args), _needs_scene(task, args)
    values = settings_of(args, _extent(scan.points, scan.faces if scan.tets is None else scan.tets))
    options = pipeline_options(kind, values)
    fields = chosen_fields(scan.fields, args.field, task.input.name)
    if kind == "solid" and to_blend:
        check_lattice(values)
    if kind == "solid" and output_value(args, BAKE):  # Blender may import other vertices than ours
        values["bind_scan"] = False
    bound = scan.points if to_blend and values.get("bind_scan") else None
    cells = scan.faces, scan.edges, scan.tets
    request = Request(kind, scan.points, *cells, options, bound, for_scene=to_blend)
    result = drain(request.steps(), watch)
    result = replace(result, fit=_warned(result.fit, before=scan.warnings))
    if not to_blend:
        millimetres = MILLIMETRES[args.units or "mm"]
        more = _write_plain(task.output, task.input.stem, result.fit, fields, millimetres, args)
        return _warned(result.fit, after=more)
    from ..blender import files

    files.empty_scene()
    if output_value(args, BAKE):
        obj = files.add_coloured_scan(task.input, scan, args.object)
    else:
        obj = files.add_scan(task.input.stem, scan)
    return _write_scene(task.output, files.add_result(obj, result, kind, values), result.fit, args)


def _fit_blend(task: Task, args: argparse.Namespace, watch: Watch) -> Fit:
    from ..blender import files
    from ..blender.fields import read_field
    from ..blender.fit_jobs import new_fit_job
    from ..blender.source import read_source

    scan = files.open_scan_object(task.input, args.object)
    source = read_source(scan, None, {})
    values = settings_of(args, _extent(source.points, source.faces))
    fields = {name: read_field(scan, name)[0] for name in args.field}
    job = new_fit_job(kind_of(args), scan, values, _needs_scene(task, args))
    result: FitWithBinding = drain(job.pipeline(), watch)
    if _needs_scene(task, args):
        return _write_scene(task.output, job.finish(result).made, result.fit, args)
    millimetres = MILLIMETRES[args.units] if args.units else files.scene_millimetres()
    fit = result.fit.moved(source.placement.to_world)
    more = _write_plain(task.output, scan.name, fit, fields, millimetres, args)
    return _warned(result.fit, after=more)


def _fit_image(task: Task, args: argparse.Namespace, watch: Watch) -> Fit:
    from ..blender import files, images
    from ..images.fit import height_surface

    ending = task.output.suffix.lower()
    files.empty_scene()
    image, mask = images.load_image(task.input), args.mask and images.load_image(args.mask)
    values, is_step = settings_of(args, 1), ending in (".step", ".stp")
    values["surface"] = is_step or (values["height"] and ending == ".blend")
    job = images.image_job(image, mask, values)
    fit: Fit = drain(job.pipeline(), watch)
    if is_step:
        width, height = image.size
        write_step(
            task.output,
            [(task.input.stem, height_surface(fit, (width, height, values["relief"] * width)))],
            1.0,
        )
    elif ending == ".json":
        write_json(task.output, fit)
    else:
        made = job.finish(fit).made
        if ending in IMAGES:
            images.save_image(made, task.output)
        else:
            image.pack()
            image.use_fake_user = True
            files.save_blend(task.output)
    return fit


def report_entry(task: Task, status: str, **fields: Any) -> dict[str, Any]:
    return {"input": str(task.input), "output": str(task.output), "status": status, **fields}


def _check_task(task: Task, args: argparse.Namespace) -> None:
    check_writable(task.output)
    ending = task.input.suffix.lower()
    if getattr(args, "columns", None) and ending in (".blend", *SCENES):
        raise FitError(f"Cannot read {task.input.name}: {no_columns()}")
    if output_value(args, BAKE):
        _require_blender("Baked maps")
    if args.kind == "image" or _is_blend(task.input) or _is_blend(task.output):
        _require_blender("Images" if args.kind == "image" else ".blend files")
    if ending in SCENES:
        _require_blender(f"{ending} inputs")


def run_task(task: Task, args: argparse.Namespace, watch: Watch) -> dict[str, Any]:
    """The task's entry in the report, whether it worked or not."""
    scan = Scan(np.empty((0, 3)))
    try:
        _check_task(task, args)
        if args.kind == "image" or _is_blend(task.input):
            report = (_fit_image if args.kind == "image" else _fit_blend)(task, args, watch).report
        else:
            report = _fit_scan(task, scan := _read(task.input, args), args, watch).report
    except FitError as error:  # how the file was read may be the cause
        origin = scan.columns and f"The points are from {describe_columns(scan.columns)}."
        said = filter(None, [str(error), scan.warning, origin or None])
        return report_entry(task, "failed", error=" ".join(said))
    except MemoryError:
        return report_entry(task, "failed", error=OUT_OF_MEMORY)
    status = "tolerance_not_met" if report.tolerance_met is False else "done"
    return report_entry(task, status, **report.to_dict(), columns=list(scan.columns) or None)
