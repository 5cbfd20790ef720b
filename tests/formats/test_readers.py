import struct
from contextlib import suppress

import numpy as np
import pytest
from formats import samples
from hypothesis import given, settings
from hypothesis import strategies as st

from lspia_addon import FitError
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import Mesh

POINTS = np.array([[0.5, -1.25, 3], [1000.5, 2, 0.125], [7, 8.5, -9], [0, 4, 1]])
ROWS = [[f"{value:g}" for value in row] for row in POINTS]


def table(separator=" ", mark=".", end="\n", head="", before="", after=""):
    return head + "".join(
        before + separator.join(row).replace(".", mark) + after + end for row in ROWS
    )


@pytest.mark.parametrize(
    "content",
    [
        table(),
        table().encode("utf-8-sig"),
        table("\t", end="\r\n").encode("utf-16"),
        table().encode("utf-16-be"),
        table(",", end="\r"),
        table(", ", head="x, y, z\n"),
        table(";", ",", head="Me\xdfpunkte 2024\n\nX;Y;Z\n").encode("cp1252"),
        table(" ", ","),
        table("\t", ","),
        table('","', ",", before='"', after='"'),
        table(",", end="\n,,\n\n"),
        table(after=" 0 0 1 255 128 0"),
        table(",", after=",", before=","),
        table(",", head="id,X (mm),Y (mm),Z (mm)\n", before="7,"),
        table(head="4\n", after="  # measured"),
        table(";", before="P1;"),
        table(",").replace("0.5,-1", "\uff10\uff0e\uff15,-1"),
        table(";", ",").replace("1000,5", "1.000,5"),
        table("\t").replace("1000.5", "1,000.5").replace("-", "\u2212"),
    ],
)
def test_point_lists_as_people_have_them(read, content):
    np.testing.assert_array_equal(read("m\u00e9 sure.CSV", content).points, POINTS)


def test_two_columns_and_named_columns(read):
    np.testing.assert_array_equal(
        read("a.dat", "NACA 0012\n1 2\n3 4\n").points, [[1, 2, 0], [3, 4, 0]]
    )
    np.testing.assert_array_equal(read("a.csv", "z,x,y\n1,2,3\n").points, [[2, 3, 1]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xyz", "", "empty"),
        ("a.xyz", "no\nnumbers\n", "no lines of two or three numbers"),
        ("a.xyz", table() + "1 2\n", "line 5 has no number in column 3"),
        ("a.xyz", table() + "1 two 3\n", "line 5 has 'two'"),
        ("a.csv", "1,5,2,5,3,5\n4,25,5,0,6,75\n", "may part columns or mark decimals"),
        ("a.csv", "x,y,z\nlost,1.5,2\n" + table(","), "line 2 has 'lost'"),
        ("a.csv", table(",") + "#DIV/0!,1,2\n", "line 5 has '#DIV/0!'"),
        ("a.csv", "1,234;2,500;3\n", "decimals or thousands"),
        ("a.csv", "1,5;2.5;3\n", "mixes decimal"),
        ("a.xyz", "1 .1 .2 .3\n2 .4 .5 .6\n3 .7 .8 .9\n", "may be an index"),
        ("a.pts", table(head="9\n"), "truncated"),
        ("a.xyz", b"\x01\x02\x00\x03" * 9, "binary"),
        ("a.3ds", "x", "ending"),
        ("a.fbx", "x", "File > Import"),
        ("a.obj", "v 0 0 0\nf 1 2 3\n", "beyond the 1"),
        ("a.off", "OFF\n99999999999 0 0\n0 0 0\n", "truncated"),
        (
            "a.stl",
            b"\0" * 80 + struct.pack("<I", 4_000_000_000) + b"\0" * 50,
            "4,000,000,000 triangles",
        ),
        (
            "a.ply",
            "ply\nformat binary_little_endian 1.0\nelement vertex 99999999999\nproperty float "
            "x\nend_header\n",
            "truncated",
        ),
        ("a.node", "1 3 0 0\n0 0 0 0\n", "a.ele is not beside it"),
        (
            "a.mesh",
            "MeshVersionFormatted 1\nDimension 3\nVertices\n99999999999\n0 0 0 0\n",
            "truncated or damaged",
        ),
        ("a.vtu", "<VTKFile", "truncated or damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, name, content, message):
    with pytest.raises(FitError, match=message):
        read(name, content)


def test_a_missing_file(tmp_path):
    with pytest.raises(FitError, match="No such file"):
        read_scan(tmp_path / "gone.ply")


def mesh_files():
    """A square pyramid's quad base and one side, in every mesh format."""
    points, faces = (
        [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0, 1]],
        [[0, 1, 2, 3], [1, 0, 4]],
    )
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in points)
    lists = "".join(f"{len(face)} {' '.join(map(str, face))}\n" for face in faces)
    header = (
        "ply\nformat {} 1.0\nelement vertex 5\nproperty float x\nproperty float "
        "y\nproperty float z\n"
        "element face 2\nproperty list uchar int vertex_indices\nend_header\n"
    )
    triangles = np.array(points, "<f4")[[[0, 1, 2], [0, 2, 3], [1, 0, 4]]]
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n"
        + "".join(f"vertex {x} {y} {z}\n" for x, y, z in t)
        + "endloop\nendfacet\n"
        for t in triangles
    )
    files = {
        "a.obj": "".join(f"v {row}\n" for row in rows.splitlines())
        + "f 1/1 2/1 3/1 4/1\nf -4//1 -5//1 -1//1\n",
        "a.off": f"OFF\n# note\n5 2 0\n{rows}{lists}",
        "text.ply": header.format("ascii") + rows + lists,
        "text.STL": f"solid a\n{facets}endsolid a\n",
        "binary.stl": b"solid".ljust(80)
        + struct.pack("<I", 3)
        + b"".join(bytes(12) + t.tobytes() + bytes(2) for t in triangles),
    }
    for order, name in (("<", "little"), (">", "big")):
        body = np.array(points, f"{order}f4").tobytes() + b"".join(
            struct.pack(f"{order}B{len(f)}i", len(f), *f) for f in faces
        )
        files[f"{name}.ply"] = header.format(f"binary_{name}_endian").encode() + body
    return {
        name: content.encode() if isinstance(content, str) else content
        for name, content in files.items()
    }


def volume_files():
    points = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
    numbered = "".join(f"{7 * i + 7} {row}\n" for i, row in enumerate(points.splitlines()))
    return {
        "a.msh": (
            f"$NOD\n4\n{numbered}$ENDNOD\n$ELM\n2\n1 1 1 1 2 7 14\n2 4 1 1 4 7 14 21 28\n$ENDELM\n"
        ).encode(),
        "a.vtk": (
            "# vtk DataFile Version 1.0\na\nASCII\nDATASET UNSTRUCTURED_GRID\n"
            f"POINTS 4 float\n{points}CELLS 2 9\n3 0 1 2\n4 0 1 2 3\nCELL_TYPES 2\n6\n10\n"
        ).encode(),
    }


@pytest.mark.parametrize("name", mesh_files())
def test_mesh_formats_agree(read, name):
    scan = read(name, mesh_files()[name])
    assert len(scan.points) == 5
    np.testing.assert_allclose(Mesh(scan.points, scan.faces).area_vectors.sum(axis=0), (0, 0.5, 1))


@pytest.mark.parametrize("name", volume_files())
def test_old_volume_formats(read, name):
    scan = read(name, volume_files()[name])
    np.testing.assert_array_equal(scan.points[scan.tets[0]], np.eye(4, 3, -1))


@pytest.mark.parametrize("name", [name for name in mesh_files() if name != "a.obj"])
def test_a_truncated_mesh_is_refused(read, name):
    content = mesh_files()[name]
    for length in range(1, len(content) - 4, 3):
        with pytest.raises(FitError):
            read(name, content[:length])


@pytest.mark.parametrize("name", sorted({*samples.clouds(), *samples.volumes()}))
def test_a_truncated_file_never_gives_fewer_points_silently(read, name):
    content = (samples.clouds() | samples.volumes())[name]
    whole = len(read(name, content).points)
    for length in range(1, len(content), 7):
        with suppress(FitError):
            count = len(read(name, content[:length]).points)
            # Between two scans, nothing tells that another was to come.
            assert count == whole or (name, count) in (("a.pts", 2), ("a.ptx", 3)), length


FUZZED = (
    mesh_files()
    | volume_files()
    | samples.clouds()
    | samples.volumes()
    | {"a.asc": samples.GRID.encode(), "a.txt": table(", ", before="{", after="}").encode()}
    | {"a.dat": table(before="Point 7 ", head="Name X Y Z\n").encode()}
    | {"a.csv": table(";", ",", head="x;y;z\n").encode(), "a.xyz": table().encode()}
)
PIECES = [b"", b"\n", b" ", b"-1", b"9" * 25, b"nan", b"\xff", b"\0", b",", b'"', b"1e999", b"0"]


@settings(max_examples=1500)
@given(
    st.sampled_from(sorted(FUZZED)),
    st.lists(
        st.tuples(st.integers(0, 600), st.integers(0, 6), st.sampled_from(PIECES)), max_size=4
    ),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, edits):
    content, path = FUZZED[name], tmp_path_factory.getbasetemp() / name
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    path.write_bytes(content)
    try:
        scan = read_scan(path)
    except FitError as error:
        assert name in str(error)
        return
    assert scan.points.shape[1] == 3
    for cells in (scan.faces, scan.edges, scan.tets):
        assert cells is None or not cells.size or 0 <= cells.min() <= cells.max() < len(scan.points)


def test_every_real_volume_loads(data):
    paths = [
        p for folder in ("tets", "formats") for p in (data / folder).iterdir() if p.suffix != ".txt"
    ]
    counts = {}
    for path in paths:
        if "no_tets" in path.name:
            with pytest.raises(FitError, match=r"no tetrahedra.*22 line, 98 triangle"):
                read_scan(path)
        else:
            counts[path.name] = len(read_scan(path).tets)
    assert min(counts.values()) > 0
    assert counts["hand.msh"] == counts["hand.mesh"] == 29_998
    assert counts["mmg_cube.vtk"] == counts["mmg_cube.vtu"] == counts["mmg_cube.msh"] == 373
