"""Which input goes to which output, checked before any work starts."""

import argparse
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..formats.mesh_files import material_paths
from ..formats.scan import CLOUDS, READERS, SCENES

IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".exr")
SPLINES = (".blend", ".step", ".stp", ".json")
MESHES = (".obj", ".ply", ".glb", ".stl")
TEXTURED = (".blend", ".glb", ".obj")
# Beside a mesh or point list of the same name, these are the same scan again, or its result.
COPIES = (*SCENES, *CLOUDS, ".vtp")
OUTPUTS = {
    "curve": (*SPLINES, ".dxf", *MESHES[:3]),
    "surface": (*SPLINES, *MESHES),
    "solid": (*SPLINES, *MESHES, ".vtu"),
    "part": (*SPLINES, *MESHES),
    "image": (*IMAGES, *SPLINES),
}


class UsageError(Exception):
    """The arguments cannot be right, whatever the files hold."""


@dataclass(frozen=True)
class Task:
    input: Path
    output: Path


def _identities(path: Path) -> set[object]:
    """What a file is known by: its real path, in any case, and its inode if it exists."""
    found: set[object] = {unicodedata.normalize("NFC", str(path.absolute())).casefold()}
    with suppress(OSError, RuntimeError):
        found.add(unicodedata.normalize("NFC", str(path.resolve())).casefold())
        if (status := path.stat()).st_ino:
            found.add((status.st_dev, status.st_ino))
    return found


def is_folder(path: Path) -> bool:
    with suppress(OSError):
        return path.is_dir()
    return False


def _files(folder: Path, kind: str, has_ending: bool) -> list[Path]:
    """`has_ending` says that the outputs' names tell inputs of one name apart."""
    endings = IMAGES if kind == "image" else (*READERS, *SCENES, ".blend")
    try:
        files = sorted(
            p
            for p in folder.iterdir()
            if p.suffix.lower() in endings and not p.name.startswith(".")
        )
    except OSError as error:
        raise UsageError(f"cannot list the folder {folder}: {error.strerror}") from None
    nodes = {path.stem for path in files if path.suffix.lower() == ".node"}
    files = [path for path in files if not (path.suffix.lower() == ".ele" and path.stem in nodes)]
    plain = {path.stem for path in files if path.suffix.lower() not in COPIES}
    files = [
        p for p in files if has_ending or p.suffix.lower() not in COPIES or p.stem not in plain
    ]
    if not files:
        raise UsageError(f"the folder {folder} holds no file that can be fitted")
    return files


def plan(args: argparse.Namespace) -> list[Task]:
    if Path(args.output).suffix.lower() not in OUTPUTS[args.kind]:
        raise UsageError(f"the output must end in one of {' '.join(OUTPUTS[args.kind])}")
    inputs = [
        file
        for path in args.inputs
        for file in (_files(path, args.kind, "{ext}" in args.output) if is_folder(path) else [path])
    ]
    if len(inputs) > 1 and "{name}" not in args.output:
        raise UsageError(
            "with several inputs, the output must be a pattern such as out/{name}.blend"
        )
    tasks = [
        Task(path, Path(args.output.replace("{ext}", path.suffix[1:]).replace("{name}", path.stem)))
        for path in inputs
    ]
    masks = [args.mask] if getattr(args, "mask", None) else []
    claims = {
        identity: f"the input {path}"
        for path in (*inputs, *masks)
        for identity in _identities(path)
    }
    writes = [(task.output, f"the output of {task.input}") for task in tasks]
    if getattr(args, "bake", None) and args.output.lower().endswith(".obj"):
        writes += [(material_paths(path)[0], role) for path, role in writes]
    for path, role in writes + ([(args.report, "the report")] if args.report else []):
        identities = _identities(path)
        if clash := next((claims[identity] for identity in identities if identity in claims), None):
            remedy = (
                "put {ext} in the pattern, or rename one"
                if clash.startswith("the output")
                else "choose another name"
            )
            raise UsageError(f"{role}, {path}, would overwrite {clash}; {remedy}")
        claims |= dict.fromkeys(identities, role)
    return tasks
