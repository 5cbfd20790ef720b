"""The public interface as plain data, so that a release's can be stored and compared."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import subprocess
import sys

import bpy
import shapes

import lspia_addon
from lspia_addon.cli.main import main

# Between them, these use every flag that becomes a stored setting.
COMMAND_LINES = [
    "curve sheet.obj",
    "curve sheet.obj --control 24 --tolerance 0.02 --degree 2 --smoothing 2 --method weighted "
    "--ends closed --corner-angle 50 --bezier",
    "curve sheet.obj --sections 2 --axis x --detail 0.5",
    "surface sheet.obj --control 6x5 --layout patch --tolerance 1%",
    "surface sheet.obj --adaptive --t-mesh --tolerance 0.01",
    "surface ball.obj --quads 40 --holes keep --crease-angle 70 --cage --symmetry x",
    "solid ball.obj --control 4 --boundary --no-bind",
]


def _arguments(function):
    return {
        name: {
            "position": None if argument.kind == argument.KEYWORD_ONLY else position,
            "default": repr(argument.default),
        }
        for position, (name, argument) in enumerate(inspect.signature(function).parameters.items())
    }


def _members(cls):
    names = {*dir(cls), *(field.name for field in dataclasses.fields(cls))}
    return {name: True for name in sorted(names) if not name.startswith("_")}


def python():
    found = {name: getattr(lspia_addon, name) for name in lspia_addon.__all__}
    return {
        "functions": {n: _arguments(f) for n, f in found.items() if inspect.isfunction(f)},
        "classes": {n: _members(c) for n, c in found.items() if dataclasses.is_dataclass(c)},
        "errors": {"FitError": issubclass(lspia_addon.FitError, ValueError)},
    }


def _property(own):
    facts = {"type": own.type}
    if own.type in ("INT", "FLOAT"):
        facts["range"] = [own.hard_min, own.hard_max]
    if own.type == "ENUM":
        facts["items"] = dict.fromkeys(own.enum_items.keys(), True)
    if own.type == "POINTER":
        return facts | {"properties": _properties(own.fixed_type)}
    is_array = getattr(own, "is_array", False)
    return facts | {"default": list(own.default_array) if is_array else own.default}


def _properties(struct):
    return {own.identifier: _property(own) for own in struct.properties if own.is_runtime}


def blender():
    """The add-on must be registered."""
    return {
        "operators": {
            name: _properties(getattr(bpy.ops.lspia, name).get_rna_type())
            for name in dir(bpy.ops.lspia)
        },
        "scene": _property(bpy.types.Scene.bl_rna.properties["lspia"]),
        "object": _property(bpy.types.Object.bl_rna.properties["lspia"]),
    }


def flags():
    found = {}
    for kind in ("curve", "surface", "solid", "part", "image"):
        with contextlib.redirect_stdout(io.StringIO()) as text:
            main(["fit", kind, "--help"])
        usage = " ".join(text.getvalue().partition("\n\n")[0].split())
        found[kind] = {
            flag: {"takes a value": bool(choices or value)}
            | dict.fromkeys(filter(None, choices.split(",")), True)
            for flag, choices, value in re.findall(
                r"(?<![\w-])(--?[a-z][a-z-]*)(?: \{(.*?)\}| ([A-Z][^ \]]*))?", usage
            )
        }
    return found


def stored_settings(line, folder):
    """The settings that a command line's flags stand for, read from the .blend that it writes."""
    shapes.write_obj(folder / "sheet.obj", *shapes.sheet(12, 12))
    shapes.write_obj(folder / "ball.obj", *shapes.sphere(200))
    command = [sys.executable, "-m", "lspia_addon.cli", "fit", *line.split(), "-o", "fit.blend"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    bpy.ops.wm.open_mainfile(filepath=str(folder / "fit.blend"))
    (record,) = [obj["lspia_fit"] for obj in bpy.data.objects if "lspia_fit" in obj]
    return {"kind": record["kind"], **json.loads(record["settings"])}
