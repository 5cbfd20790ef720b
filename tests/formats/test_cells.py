"""Files that their formats allow, most of them written by Gmsh and VTK themselves."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from formats import samples

from lspia_addon import FitError
from lspia_addon.formats.scan import read_scan
from lspia_addon.geometry.mesh import Mesh
from lspia_addon.solids.tetrahedra import tet_faces

CASES = Path(__file__).parents[1] / "cases/files"
VTK = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 8 float\n"
CUBE = VTK + samples.lines([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)])


def volume(scan):
    corners = scan.points[scan.tets]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 6


def area(scan):
    return Mesh(scan.points, scan.faces).area_vectors.sum(axis=0)


@pytest.mark.parametrize(
    "name",
    [f"{name}.msh" for name in ("group_saveall", "partitioned", "parametric", "v40")]
    + [f"{name}.vtu" for name in ("string_field", "two_pieces", "lz4")],
)
def test_the_unit_cube(name):
    scan = read_scan(CASES / name)
    assert (len(scan.points), len(scan.tets), scan.warnings) == (81, 184, ())
    assert volume(scan) == pytest.approx(1)
    assert tet_faces(scan.points, scan.tets)[1].sum() == 156  # so no wall is left between pieces


@pytest.mark.parametrize(
    "name",
    [
        *(f"medit_{own}.mesh" for own in ("count_same_line", "requirededges", "requiredtri")),
        *("version_2.2.vtu", "indent.vtk", "title_binary.vtk"),
        *samples.volumes(),
    ],
)
def test_one_tetrahedron(read, name):
    scan = read(name, samples.volumes().get(name) or (CASES / name).read_bytes())
    np.testing.assert_array_equal(scan.points[scan.tets], [samples.TETRAHEDRON])


@pytest.mark.parametrize(
    ("name", "triangles"),
    [("tristrips.ply", 2), ("two_corner_face.obj", 1)]
    + [(f"{name}.stl", 1) for name in ("end_solid", "name_nul", "oneline")],
)
def test_triangles(name, triangles):
    scan = read_scan(CASES / name)
    assert len(scan.faces) == triangles
    np.testing.assert_array_equal(area(scan), (0, 0, triangles / 2))


def test_unused_values_may_be_anything():
    scan = read_scan(CASES / "nan_ind.ply")
    assert scan.points.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]


def test_a_binary_stl_whose_count_was_never_written(read):
    triangle = bytes(12) + np.eye(3, dtype="<f4").tobytes() + bytes(2)
    assert len(read("a.stl", bytes(84) + 2 * triangle).faces) == 2


def test_other_cells_are_read_named_or_warned_of(read):
    sheet = read("a.vtk", CUBE + "CELLS 2 9\n4 0 1 2 3\n3 4 5 6\nCELL_TYPES 2\n8 21\n")
    assert area(sheet).tolist() == [0, 0, 1] and sheet.edges.tolist() == [[4, 5]]
    voxel = "8 0 1 2 3 4 5 6 7\n"
    mixed = read("a.vtk", CUBE + f"CELLS 2 14\n{voxel}4 0 1 2 4\nCELL_TYPES 2\n11 10\n")
    assert "not its 1 hexahedron" in mixed.warning
    with pytest.raises(FitError, match=r"no tetrahedra.*1 hexahedron"):
        read("a.vtk", CUBE + f"CELLS 1 9\n{voxel}CELL_TYPES 1\n11\n")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.vtp", samples.vtp().replace(b"ZLib", b"Zstd"), "compression, vtkZstd"),
        ("a.vtu", '<VTKFile type="ImageData"/>', "a VTK ImageData"),
        ("a.vtk", VTK.replace("UNSTR", "STR"), "a VTK STRUCTURED_GRID"),
        ("a.msh", '(0 "A mesh of another program")', "no .MeshFormat"),
        ("a.msh", "$MeshFormat\n3 0 8\n", "format 3"),
        ("a.mesh", "MFEM mesh v1.0\ndimension\n3\nelements\n0\nvertices\n0\n", "Medit"),
        ("a.stl", "solid a\nendsolid a\n", "no triangles"),
    ],
    ids=range(7),
)
def test_a_whole_file_is_not_called_damaged(read, name, content, message):
    with pytest.raises(FitError, match=message) as refusal:
        read(name, content)
    assert "damaged" not in str(refusal.value)


def vtk(module, name):
    """The CAD kernel of the tests brings VTK."""
    return getattr(import_module(f"vtkmodules.vtk{module}"), f"vtk{name}")()


@pytest.fixture(scope="module")
def polydata():
    """A row of squares as a strip, a quad and two triangles; and a line along its top."""
    from vtkmodules.util.numpy_support import numpy_to_vtk

    points = np.array([[x, y, 0] for x in range(3000) for y in (1, 0)], float)
    data, places = vtk("CommonDataModel", "PolyData"), vtk("CommonCore", "Points")
    places.SetData(numpy_to_vtk(points, deep=True))
    data.SetPoints(places)
    data.Allocate()
    for code, nodes in [
        (1, [9]),
        (4, [0, 2, 4]),
        (9, [4, 5, 7, 6]),
        (5, [6, 7, 8]),
        (5, [7, 9, 8]),
        (6, range(6)),
    ]:
        data.InsertNextCell(code, len(nodes), list(nodes))
    heat = numpy_to_vtk(points[:, 0].astype("i4"), deep=True)
    heat.SetName("heat")
    data.GetPointData().AddArray(heat)
    return points, data


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        *(("vtk", {"FileVersion": v, "FileType": kind}) for v in (42, 51) for kind in (1, 2)),
        ("vtp", {"DataMode": 0}),
        *(("vtp", {"DataMode": mode, "CompressorType": c}) for mode in (1, 2) for c in range(4)),
        ("vtp", {"EncodeAppendedData": False, "HeaderType": 64, "ByteOrder": 0}),
        ("vtp", {"EncodeAppendedData": False, "CompressorType": 0, "NumberOfPieces": 2}),
    ],
    ids=str,
)
def test_polydata_as_vtk_writes_it(tmp_path, polydata, ending, options):
    writer = (
        vtk("IOXML", "XMLPolyDataWriter") if ending == "vtp" else vtk("IOLegacy", "PolyDataWriter")
    )
    writer.SetFileName(str(tmp_path / f"a.{ending}"))
    writer.SetInputData(polydata[1])
    for name, value in options.items():
        getattr(writer, f"Set{name}")(value)
    writer.Write()
    scan = read_scan(tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(scan.points, polydata[0])
    np.testing.assert_array_equal(scan.fields["heat"], scan.points[:, :1])
    assert scan.edges.tolist() == [[0, 2], [2, 4]] and len(scan.faces) == 8
    assert area(scan).tolist() == [0, 0, 4]


def test_a_plane_mesh_with_markers_is_not_taken_for_tetrahedra(read, tmp_path):
    (tmp_path / "a.ele").write_text("2 3 1\n1 1 2 3 4\n2 2 4 3 1\n")
    with pytest.raises(FitError, match="mesh of triangles"):
        read("a.node", "4 2 0 1\n1 0 0 1\n2 1 0 1\n3 0 1 0\n4 1 1 1\n")
