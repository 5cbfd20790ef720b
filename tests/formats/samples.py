"""Small files of each format, with the points that they hold."""

import base64
import io
import struct
import zlib

import laspy
import numpy as np

POINTS = np.array(
    [[0.5, -1.25, 3], [10.5, 2, 0.125], [7, 8.5, -9], [0, 4, 1], [2, 2, 2], [3, 1, 0]]
)
TETRAHEDRON = np.eye(4, 3, -1)
GRID = (
    "NCOLS 3\nNROWS 2\nXLLCORNER 100\nYLLCORNER 200\nCELLSIZE 10\nNODATA_VALUE -1\n1 2 3\n4 -1 6\n"
)


def lines(rows, tail=""):
    return "".join(" ".join(f"{value:g}" for value in row) + f"{tail}\n" for row in rows)


def lzf(data):
    """With literals for what is new, and matches for the runs of one byte."""
    packed, at = b"", 0
    while at < len(data):
        run = min(len(data[at:]) - len(data[at:].lstrip(data[at - 1 : at] if at else b"")), 200)
        if run >= 9:
            packed += bytes([7 << 5, run - 9, 0])
        elif run >= 3:
            packed += bytes([run - 2 << 5, 0])
        else:
            packed, run = packed + b"\0" + data[at : at + 1], 1
        at += run
    return packed


def pcd(form, points=POINTS):
    """With fields of other sizes before, between and after the coordinates."""
    rows = np.zeros(
        len(points), [("n", "<u2", 3), ("x", "<f4"), ("y", "<f8"), ("i", "u1"), ("z", "<f4")]
    )
    rows["x"], rows["y"], rows["z"] = points.T
    head = (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS n x y i z\nSIZE 2 4 8 1 4\nTYPE U F F U F\n"
        f"COUNT 3 1 1 1 1\nWIDTH {len(points)}\nHEIGHT 1\nPOINTS {len(points)}\nDATA {form}\n"
    ).encode()
    if form == "ascii":
        return head + lines(np.insert(points, [0, 0, 0, 2], 0, axis=1)).encode()
    packed = lzf(b"".join(rows[name].tobytes() for name in rows.dtype.names))
    sizes = struct.pack("<II", len(packed), rows.nbytes)
    return head + (rows.tobytes() if form == "binary" else sizes + packed)


def ptx():
    """Two scans, of which the second is turned and moved. Each has a ray that did not return."""
    text = ""
    turned = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [5, 6, 7, 1]])
    for matrix, points in ((np.eye(4), POINTS[:3]), (turned, POINTS[3:])):
        local = np.insert((points - matrix[3, :3]) @ matrix[:3, :3].T, 1, 0, axis=0)
        text += "2\n2\n" + lines(matrix[[3, 0, 1, 2], :3]) + lines(matrix) + lines(local, " 0.5")
    return text.encode()


def las(version="1.2", point_format=1, compress=False, offset=(0, 0, 0), withheld=0):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = [0.001] * 3, offset
    cloud, stream = laspy.LasData(header), io.BytesIO()
    cloud.x, cloud.y, cloud.z = (POINTS + offset).T
    cloud.withheld = np.arange(len(POINTS)) < withheld
    cloud.write(stream, do_compress=compress)
    return stream.getvalue()


def vtp():
    """The points are compressed, as VTK does by default."""
    data = POINTS.tobytes()
    packed = zlib.compress(data)
    stored = base64.b64encode(struct.pack("<4I", 1, len(data), 0, len(packed))) + base64.b64encode(
        packed
    )
    return (
        '<VTKFile type="PolyData" compressor="vtkZLibDataCompressor"><PolyData>\n'
        '<Piece NumberOfPoints="6" NumberOfStrips="1"><Points>\n'
        f'<DataArray type="Float64" NumberOfComponents="3" format="binary">{stored.decode()}'
        '</DataArray></Points><Strips>\n<DataArray Name="connectivity">0 1 2 3</DataArray>\n'
        '<DataArray Name="offsets">4</DataArray></Strips></Piece></PolyData></VTKFile>'
    ).encode()


def clouds():
    """Each holds POINTS."""
    polydata = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 6 float\n"
    return {
        **{f"{form}.pcd": pcd(form) for form in ("ascii", "binary", "binary_compressed")},
        "a.ptx": ptx(),
        "a.pts": f"2\n{lines(POINTS[:2], ' -9')}4\n{lines(POINTS[2:], ' -9')}".encode(),
        "a.las": las(),
        "new.las": las("1.4", 6),
        "a.vtp": vtp(),
        "poly.vtk": f"{polydata}{lines(POINTS)}LINES 1 3\n2 4 5\nPOLYGONS 1 4\n3 0 1 2\n".encode(),
    }


def _gmsh(version, nodes, elements):
    head = f"$MeshFormat\n{version} 1 8\n".encode() + b"\1\0\0\0\n$EndMeshFormat\n"
    return head + b"$Nodes\n%b\n$EndNodes\n$Elements\n%b\n$EndElements\n" % (nodes, elements)


def volumes():
    """Each holds TETRAHEDRON."""
    pack, corners = struct.pack, (1, 2, 3, 4)
    labelled = b"".join(pack("<i3d", n, *point) for n, point in enumerate(TETRAHEDRON, 1))
    return {
        "two.msh": _gmsh(
            2.2, b"4\n" + labelled, b"2\n" + pack("<15i", 4, 2, 1, 1, 7, *corners, 2, 8, *corners)
        ),
        "four.msh": _gmsh(
            4.1,
            pack("<4Q3i5Q", 1, 4, 1, 4, 3, 1, 0, 4, *corners) + TETRAHEDRON.tobytes(),
            pack("<4Q3i6Q", 1, 1, 1, 1, 3, 1, 4, 1, 1, *corners),
        ),
        "a.mesh": (
            f"MeshVersionFormatted 2\nDimension\n3\n# note\nVertices 4\n{lines(TETRAHEDRON, ' 0')}"
            "Corners 1 1\nTetrahedra\n1\n1 2 3 4 0\nEnd"
        ).encode(),
        "a.meshb": pack(">8i", 1, 2, 3, 20, 3, 4, 144, 4)
        + b"".join(pack(">3di", *point, 0) for point in TETRAHEDRON)
        + pack(">13i", 13, 160, 1, 1, 8, 0, 1, *corners, 0, 54),
    }
