"""Writing a mesh as STL, OBJ, PLY or GLB, in its own axes and units."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..arrays import Floats, bounds, diagonal, unit
from ..errors import FitError
from ..geometry.polygon_mesh import FitMesh, PolygonMesh, distinct_rows
from ..geometry.seams import SAME_PLACE
from .atomic import replacing
from .glb import glb
from .maps import Maps
from .stl import HEADER_BYTES, RECORD

MAP_STATEMENTS = {"colour": "map_Kd", "normal": "map_Bump", "displacement": "disp"}


def _is_far(points: Floats) -> bool:
    """Whether single precision could round the two ends of a short edge to one point."""
    return bool(np.abs(points).max() * np.finfo(np.float32).eps > SAME_PLACE * diagonal(points))


def _lines(pattern: str, rows: Floats) -> str:
    return (pattern + "\n") * len(rows) % tuple(rows.ravel().tolist())


def _stl(mesh: FitMesh) -> bytes:
    if not len(mesh.faces):
        raise FitError("An .stl file cannot hold curves; write .obj, .ply or .glb.")
    corners = mesh.points[mesh.faces]
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    if _is_far(mesh.points):
        facet = "facet normal %f %f %f\nouter loop\n" + "vertex %r %r %r\n" * 3
        facets = _lines(f"{facet}endloop\nendfacet", np.hstack([normals[:, None], corners]))
        return f"solid LSPIA\n{facets}endsolid LSPIA\n".encode()
    records = np.zeros(len(corners), RECORD)
    records["normal"], records["corners"] = normals, corners
    return b"LSPIA".ljust(HEADER_BYTES - 4) + len(records).to_bytes(4, "little") + records.tobytes()


def _ply(mesh: FitMesh) -> bytes:
    """UVs go with the faces, as MeshLab has them, so the vertices stay welded."""
    number, kind = ("double", "<f8") if _is_far(mesh.points) else ("float", "<f4")
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.points)}"]
    header += [f"property {number} {axis}" for axis in "xyz"]
    if len(mesh.faces):
        header += [f"element face {len(mesh.faces)}", "property list uchar int vertex_indices"]
        header += ["property list uchar float texcoord"]
        cells = np.empty(len(mesh.faces), "u1, (3,)<i4, u1, (6,)<f4")
        cells["f0"], cells["f1"], cells["f2"], cells["f3"] = (
            3,
            mesh.faces,
            6,
            mesh.uv.reshape(-1, 6),
        )
    else:
        header += [
            f"element edge {len(mesh.edges)}",
            "property int vertex1",
            "property int vertex2",
        ]
        cells = mesh.edges.astype("<i4")
    text = "\n".join([*header, "end_header\n"])
    return text.encode() + mesh.points.astype(kind).tobytes() + cells.tobytes()


def _obj(name: str, mesh: PolygonMesh, library: Path | None) -> bytes:
    """It keeps the quads."""
    cage, text = mesh.cage, f"mtllib {library.name}\n" if library else ""
    text += f"o {' '.join(name.split())}\n" + _lines("v %r %r %r", cage.points)
    text += _lines("l %d %d", mesh.edges + 1)
    if len(cage.sizes):
        (uv, of_uv), (normals, of_normal) = map(distinct_rows, (mesh.uv, mesh.smooth_normals()))
        text += _lines("vt %.8f %.8f", uv) + _lines("vn %.5f %.5f %.5f", normals)
        text += "usemtl Baked\ns 1\n" if library else "s 1\n"
        corners = np.column_stack([cage.tails, of_uv, of_normal]) + 1
        for size in np.unique(cage.sizes):
            own = corners[(cage.sizes == size)[cage.face_of]]
            text += _lines("f" + " %d/%d/%d" * size, own.reshape(-1, 3 * size))
    return text.encode("utf-8", "surrogateescape")


def _material_files(path: Path, maps: Maps) -> dict[Path, bytes]:
    library, *images = material_paths(path)
    options = {"displacement": f" -mm {-maps.height / 2!r} {maps.height!r}"}
    lines = [
        f"{statement}{options.get(kind, '')} {image.name}\n"
        for (kind, statement), image in zip(MAP_STATEMENTS.items(), images, strict=True)
    ]
    finish = maps.finish  # as Blender reads it
    text = f"newmtl Baked\nKd 1 1 1\nKs{f' {finish.specular:g}' * 3}\nPm {finish.metallic:g}\n"
    text += f"Ns {1000 * (1 - finish.roughness) ** 2:g}\nillum 2\n{''.join(lines)}"
    contents = [
        text.encode("utf-8", "surrogateescape"),
        *map(maps.files.__getitem__, MAP_STATEMENTS),
    ]
    return dict(zip((library, *images), contents, strict=True))


def material_paths(path: Path) -> list[Path]:
    """The files beside a baked .obj: its material, and then the maps. Readers part at spaces."""
    stem = re.sub(r"\s", "_", path.stem)
    endings = (".mtl", *(f"_{kind}.png" for kind in MAP_STATEMENTS))
    return [path.with_name(f"{stem}_baked{ending}") for ending in endings]


def write_mesh(path: Path, name: str, mesh: PolygonMesh, maps: Maps | None = None) -> None:
    """By the path's ending. Only .obj and .glb take `maps`."""
    ending, points = path.suffix.lower(), mesh.cage.points
    if ending == ".obj":
        files = {path: _obj(name, mesh, material_paths(path)[0] if maps else None)}
        files |= _material_files(path, maps) if maps else {}
    elif ending == ".glb":
        offset = np.mean(bounds(points), axis=0) if _is_far(points) else np.zeros(3)
        files = {path: glb(name, mesh.triangulated(), offset.astype("f4").astype(float), maps)}
    else:
        files = {path: {".stl": _stl, ".ply": _ply}[ending](mesh.triangulated())}
    with ExitStack() as stack:  # the mesh appears last
        for own, content in files.items():
            stack.enter_context(replacing(own)).write_bytes(content)
