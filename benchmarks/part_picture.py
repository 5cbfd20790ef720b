"""Draw docs/images/parts.png from the results that `tools/run benchmark parts --keep` has kept.

python -m benchmarks.part_picture FOLDER [--parts NAME ...]
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from lspia_addon.arrays import Floats, Ints, unit
from lspia_addon.blender.parts.mesh import COLOURS

from .common import IMAGES, data_folder
from .part_judge import quick_judge
from .part_table import Result

# The parts whose licences allow a picture, with the credit that it carries.
CREDITS = {
    name: credit
    for credit, names in {
        "NIST, public domain": "nist_ctc_01 nist_ftc_06 nist_ftc_11",
        "Alexander Koch, MIT": "arm_base gripper_jaw",
        "Michael Dawson-Haggerty, MIT": "machined_block",
        "Pollen Robotics, CC BY 4.0": "finger_frame finger_link wrist_housing",
        "The Robot Studio, Apache-2.0": "board_mounting_plate camera_plug filleted_base_mount "
        "grip_handle servo_horn",
        "NYU and Max Planck Gesellschaft, BSD-3-Clause": "leg_fork motor_shaft",
    }.items()
    for name in names.split()
}
SHOWN = ("nist_ftc_06", "arm_base", "finger_frame", "finger_link")
TITLES = {
    "breptile": "breptile, from the export",
    "exports": "Fit Part, from the export",
    "scans": "Fit Part, from a noisy scan",
}
WIDE, HIGH, MARGIN, LINE = 380, 270, 14, 22  # pixels: a tile, its margin, and a line of text
FINER = 3  # samples along a pixel's side
LIGHT = np.array([-0.35, 0.5, 0.79])
PAINTS = {kind: 255 * np.array(linear[:3]) ** (1 / 2.2) for kind, linear in COLOURS.items()}
MESH_PAINT, INK, FAINT = np.array([232.0, 226.0, 214.0]), (30, 30, 30), (110, 110, 110)


def _ranges(first: Floats, last: Floats) -> tuple[Ints, Ints]:
    """The whole numbers from each `first` to below its `last`, and the range that each is from."""
    starts = np.ceil(first).astype(int)
    counts = (np.ceil(last).astype(int) - starts).clip(0)
    source = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(source)) + (starts - np.cumsum(counts) + counts)[source], source


def _visible(corners: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """Each covered sample's row, column, nearest triangle and weights in that triangle.

    `corners` is (triangles, 3, 3): right, down and towards the eye, in samples.
    """
    flat = np.concatenate([corners[..., :2], np.ones((len(corners), 3, 1))], axis=2)
    seen = np.flatnonzero(np.abs(np.linalg.det(flat)) > 1e-9)
    to_weights, downs = np.linalg.inv(flat[seen]), corners[seen, :, 1]
    rows, own = _ranges(downs.min(axis=1).clip(0), downs.max(axis=1).clip(None, FINER * HIGH))
    slopes, offsets = to_weights[own, 0], rows[:, None] * to_weights[own, 1] + to_weights[own, 2]
    zeros = -offsets / np.where(slopes == 0, 1, slopes)
    columns, span = _ranges(
        np.where(slopes > 0, zeros, 0).max(axis=1).clip(0, FINER * WIDE),
        np.where(slopes < 0, zeros, FINER * WIDE).min(axis=1).clip(0, FINER * WIDE),
    )
    rows, triangles = rows[span], seen[own[span]]
    weights = columns[:, None] * slopes[span] + offsets[span]
    order = np.argsort(-np.sum(weights * corners[triangles, :, 2], axis=1))
    front = order[np.unique((rows * FINER * WIDE + columns)[order], return_index=True)[1]]
    return rows[front], columns[front], triangles[front], weights[front]


class View:
    """A slanted look at a part's broadest side, which fills a tile."""

    def __init__(self, mesh: Any) -> None:
        axes = np.eye(3)[:, np.argsort(-mesh.extents, kind="stable")]
        axes[:, 2] *= np.sign((mesh.bounds.mean(axis=0) - mesh.centroid) @ axes[:, 2]) or 1
        axes[:, 1] *= np.linalg.det(axes)
        self.turn = axes @ Rotation.from_euler("zx", (-25, -50), degrees=True).as_matrix().T
        turned = mesh.vertices @ self.turn
        self.middle = (turned.min(axis=0) + turned.max(axis=0)) / 2
        self.scale = min((np.array([WIDE, HIGH]) - 2 * MARGIN) / np.ptp(turned[:, :2], axis=0))

    def tile(self, mesh: Any, owners: Ints, paints: Floats, line: float = 0.3) -> Any:
        """Each triangle has its owner's paint. Lines part the owners, with `line` of the light."""
        places = (mesh.vertices @ self.turn - self.middle) * self.scale * (1, -1, 1)
        places = FINER * (places + np.array([WIDE, HIGH, 0]) / 2)
        rows, columns, triangles, weights = _visible(places[mesh.faces])
        normals = unit(np.einsum("ij,ijk->ik", weights, mesh.vertex_normals[mesh.faces[triangles]]))
        light = 0.58 + 0.48 * np.abs(normals @ self.turn @ LIGHT)
        picture = np.full((FINER * HIGH, FINER * WIDE, 3), 255.0)
        picture[rows, columns] = paints[owners[triangles]] * light[:, None]
        labels = np.full(picture.shape[:2], -1)
        labels[rows, columns] = owners[triangles]
        shifted = [np.roll(labels, step, axis) for step in (-1, 1) for axis in (0, 1)]
        picture[(labels != shifted).any(axis=0) & (labels >= 0)] *= line
        return Image.fromarray(picture.clip(0, 255).astype(np.uint8)).reduce(FINER)


def _tiles(judge: Any, folder: Path, name: str) -> list[tuple[Any, str]]:
    """The export and its three results, each with its caption."""
    results = {column: Result.read(folder / column / f"{name}.json") for column in TITLES}
    if missing := [column for column, result in results.items() if not result.mesh]:
        sys.exit(f"{folder} has no result for {name} in: {' '.join(missing)}")
    mesh = judge.trimesh.load(results["exports"].mesh, force="mesh", process=False)
    view, count = View(mesh), len(mesh.faces)
    true_faces = judge.children(
        judge.read(data_folder() / "parts" / f"{name}.step"), judge.TopAbs_FACE
    )
    tiles = [
        (
            view.tile(mesh, np.arange(count), np.tile(MESH_PAINT, (count, 1)), line=0.6),
            f"{count:,} triangles; the model has {len(true_faces)} faces",
        )
    ]
    for column, result in results.items():
        if not result.figures:
            tiles.append((Image.new("RGB", (WIDE, HIGH), "white"), "no result"))
            continue
        shape = judge.read(folder / column / f"{name}.step")
        model = judge.tessellate(shape, float(np.linalg.norm(mesh.extents)))
        caption = "{faces:,} faces; recall {recall:.2f}, precision {precision:.2f}"
        if not result.is_sound:
            caption += "\nnot one valid solid that cuts"
        paints = np.array([PAINTS[kind] for kind in model.kinds])
        tiles.append((view.tile(model.mesh, model.owner, paints), caption.format(**result.figures)))
    return tiles


def draw(folder: Path, names: list[str], path: Path) -> None:
    judge = quick_judge()
    band, titles = HIGH + 2 * LINE + MARGIN, ("The export", *TITLES.values())
    sheet = Image.new("RGB", (len(titles) * WIDE, len(names) * band + 4 * LINE), "white")
    pen, font = ImageDraw.Draw(sheet), findfont("DejaVu Sans")
    large, plain, small = (ImageFont.truetype(font, size) for size in (18, 15, 12))
    for column, title in enumerate(titles):
        pen.text(((column + 0.5) * WIDE, LINE), title, INK, large, "mm")
    for index, name in enumerate(names):
        top = 2 * LINE + index * band
        for column, (tile, caption) in enumerate(_tiles(judge, folder, name)):
            sheet.paste(tile, (column * WIDE, top))
            pen.text(((column + 0.5) * WIDE, top + HIGH), caption, INK, plain, "ma", align="center")
        pen.text((WIDE / 2, top + HIGH + LINE), f"{name}: {CREDITS[name]}", FAINT, small, "ma")
    for index, (kind, paint) in enumerate(PAINTS.items()):
        x, y = sheet.width / 2 + (index - len(PAINTS) / 2) * WIDE / 3, sheet.height - LINE
        pen.rectangle((x, y - 8, x + 24, y + 8), tuple(int(own) for own in paint), INK)
        pen.text((x + 32, y), kind, INK, plain, "lm")
    # A fixed ramp from black through each paint to white keeps rare colours, and the file small.
    ramps = [
        np.vstack([np.linspace(0.3, 1.06, 30)[:, None] * paint, np.linspace(paint, 255, 5)[1:4]])
        for paint in (*PAINTS.values(), MESH_PAINT)
    ]
    greys = np.linspace(0, 255, 24)[:, None].repeat(3, axis=1)
    palette = np.vstack([*ramps, greys]).clip(0, 255)
    colours, where = np.unique(np.asarray(sheet).reshape(-1, 3), axis=0, return_inverse=True)
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    small_sheet = Image.fromarray(nearest[where].reshape(sheet.height, sheet.width))
    small_sheet.putpalette(palette.astype(np.uint8).tobytes())
    small_sheet.save(path, optimize=True)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.part_picture", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=CREDITS, metavar="NAME", default=list(SHOWN))
    parser.add_argument("--output", type=Path, default=IMAGES / "parts.png")
    parser.add_argument("--scripts", help="where measure_step.py is; default: $LSPIA_TEST_DATA/..")
    args = parser.parse_args()
    sys.path.append(args.scripts or str(data_folder().parent))
    draw(args.folder, args.parts, args.output)
