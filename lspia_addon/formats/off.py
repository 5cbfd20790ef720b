"""Object File Format (OFF), as text, with or without normals and colours."""

import re
from pathlib import Path

import numpy as np

from ..errors import FitError
from .scan import Scan, cut_short, polygon_scan
from .text import count, data_lines, decode, numbers, whole


def read(path: Path) -> Scan:
    lines = data_lines(decode(path.read_bytes()))
    keyword = re.fullmatch(r"(?:ST)?C?N?OFF(\d*)", lines[0][0].upper()) if lines else None
    if not keyword:
        raise FitError("it does not start with OFF; check the file's ending.")
    lines[0] = keyword[1].split() + lines[0][1:]  # the counts may share the keyword's line
    header, *lines = [line for line in lines if line] or [[]]
    if len(header) < 2:
        raise cut_short("its counts of vertices and faces")
    vertex_count, face_count = count(header[0]), count(header[1])
    if vertex_count + face_count > len(lines):
        raise cut_short(f"the {vertex_count:,} vertices and {face_count:,} faces that it declares")
    vertices, faces = lines[:vertex_count], lines[vertex_count : vertex_count + face_count]
    sizes = [count(face[0]) for face in faces]
    if any(len(line) < 3 for line in vertices) or any(
        len(face) <= size for face, size in zip(faces, sizes, strict=True)
    ):
        raise FitError("a vertex or a face is cut short; export it again.")
    corners = [word for face, size in zip(faces, sizes, strict=True) for word in face[1 : size + 1]]
    points = numbers([line[:3] for line in vertices]).reshape(-1, 3)
    return polygon_scan(points, np.array(sizes, np.intp), whole(numbers(corners)))
