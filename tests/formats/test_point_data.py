"""Values at the points of volume files."""

import meshio
import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon.formats.scan import read_scan

POINTS, _, TETS = shapes.box(1)
FIELDS = {"heat": POINTS @ (1.5, 20, 300), "flow": POINTS[:, ::-1] - 0.25}
GMSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n4\n30 0 0 0\n10 1 0 0\n20 0 1 0\n7 0 0 1\n$EndNodes
$Elements\n1\n1 4 2 0 1 30 10 20 7\n$EndElements
$NodeData\n1\n"wall heat"\n1\n0.0\n3\n0\n1\n3\n7 4.5\n10 2.5\n30 1.5\n$EndNodeData
"""
VTK = """# vtk DataFile Version 3.0\nOne\nASCII\nDATASET UNSTRUCTURED_GRID
POINTS 4 float\n0 0 0 1 0 0 0 1 0 0 0 1\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10
POINT_DATA 4\nSCALARS wall%20heat float\nLOOKUP_TABLE own\n1.5 2.5\nnan 4.5
METADATA\nINFORMATION 0\n\nLOOKUP_TABLE own 1\n0 0 0 1\nCOLOR_SCALARS paint 1\n0 0.5 1 1
CELL_DATA 1\nSCALARS part int 1\nLOOKUP_TABLE default\n3
"""


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("ending", "version"),
    [("vtu", None), ("vtk", "4.2"), ("vtk", "5.1"), ("msh", "2.2"), ("msh", "4.0"), ("msh", "4.1")],
)
def test_every_format_keeps_its_point_data(tmp_path, ending, version, binary):
    path, writer = tmp_path / f"box.{ending}", getattr(meshio, ending.replace("msh", "gmsh"))
    options = {"fmt_version": version} if version else {}
    writer.write(path, meshio.Mesh(POINTS, [("tetra", TETS)], FIELDS), binary=binary, **options)
    if ending == "msh" and not binary:  # with numpy 2, meshio writes the numbers' types too
        path.write_text(path.read_text().replace("np.float64(", "").replace(")", ""))
    scan = read_scan(path)
    assert scan.warning is None and set(scan.fields) == set(FIELDS)
    for name, values in FIELDS.items():
        assert np.allclose(scan.fields[name], values.reshape(len(POINTS), -1))


@pytest.mark.parametrize(("name", "text"), [("a.msh", GMSH), ("a.vtk", VTK)], ids=["msh", "vtk"])
def test_labels_gaps_and_other_sections(tmp_path, name, text):
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    fields = read_scan(tmp_path / name).fields
    np.testing.assert_array_equal(fields["wall heat"].ravel(), [1.5, 2.5, np.nan, 4.5])
    assert set(fields) <= {"wall heat", "paint"} and ("paint" in fields) == (text == VTK)


def test_tetgen_attributes(tmp_path):
    (tmp_path / "a.ele").write_text("1 4 0\n1 1 2 3 4\n")
    (tmp_path / "a.node").write_text(
        "4 3 1 1\n1 0 0 0 5 1\n2 1 0 0 6 1\n3 0 1 0 7 1\n4 0 0 1 8 1\n"
    )
    fields = read_scan(tmp_path / "a.node").fields
    assert {name: own.ravel().tolist() for name, own in fields.items()} == {
        "attribute_1": [5, 6, 7, 8]
    }


@given(is_gmsh=st.booleans(), at=st.floats(0, 1), word=st.sampled_from(["", "x", "-1", "9" * 12]))
def test_damaged_point_data_leaves_the_shape(tmp_path_factory, is_gmsh, at, word):
    text, mark = (GMSH, "$NodeData") if is_gmsh else (VTK, "POINT_DATA")
    shape, _, data = text.partition(mark)
    cut, path = (
        int(at * len(data)),
        tmp_path_factory.mktemp("data") / ("a.msh" if is_gmsh else "a.vtk"),
    )
    path.write_text(shape + mark + data[:cut] + (word and f"{word} {data[cut + 2 :]}"))
    scan = read_scan(path)
    assert len(scan.tets) == 1 and all(len(own) == 4 for own in scan.fields.values())


def test_point_data_that_is_cut_short_is_warned_of(tmp_path):
    (tmp_path / "a.vtk").write_text(VTK.partition("nan")[0])
    assert (
        "point data of a.vtk is left out: it ends before" in read_scan(tmp_path / "a.vtk").warning
    )
