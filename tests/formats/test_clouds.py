"""What scanners and surveyors bring: PCD, PTX, LAS, E57 and height grids."""

import struct
import sys
import tracemalloc

import numpy as np
import pye57
import pytest
from formats import samples
from formats.samples import GRID, POINTS

from lspia_addon import FitError
from lspia_addon.formats.scan import read_scan

CLOUDS, HUGE = samples.clouds(), b"3000000000"


@pytest.mark.parametrize("name", CLOUDS)
def test_cloud_formats_agree(read, name):
    scan = read(name, CLOUDS[name])
    np.testing.assert_allclose(scan.points, POINTS, atol=1e-12)
    assert not scan.warnings


@pytest.mark.parametrize("form", ["ascii", "binary", "binary_compressed"])
def test_a_cameras_gaps_are_skipped_with_a_warning(read, form):
    scan = read("a.pcd", samples.pcd(form, np.insert(POINTS, [0, 3], np.nan, axis=0)))
    np.testing.assert_array_equal(scan.points, POINTS)
    assert "Skipped 2 points of 8 for NaN" in scan.warning


def test_a_real_compressed_cloud(data):
    scan = read_scan(data / "clouds/mug_on_table.pcd")
    assert len(scan.points) == 209_280 and "97,920" in scan.warning
    # Its points lie on the camera's rays, so x / z and y / z go in steps of one pixel.
    steps = np.diff(np.sort(scan.points[:, :2] / scan.points[:, 2:], axis=0), axis=0)
    pixels = steps / np.median(steps[steps > 5e-4])
    assert np.abs(pixels - pixels.round()).max() < 0.1 and (pixels.round().sum(axis=0) < 640).all()


@pytest.mark.parametrize("compress", [False, True])
def test_lidar_keeps_its_millimetres_far_from_the_origin(read, compress):
    offset = (5e5, 5.4e6, 300)
    scan = read("a.laz", samples.las(compress=compress, offset=offset, withheld=1))
    np.testing.assert_allclose(scan.points - offset, POINTS[1:], atol=1e-8)
    assert "withheld" in scan.warning


def test_e57_scans_are_moved_by_their_poses(tmp_path):
    half_turn, shift = np.array([0.0, 0, 0, 1]), np.array([5.0, 6, 7])
    with pye57.E57(str(tmp_path / "a.e57"), "w") as file:
        for points, pose in (
            (POINTS[:3], {}),
            ((POINTS[3:] - shift) * (-1, -1, 1), {"rotation": half_turn, "translation": shift}),
        ):
            data = {
                f"cartesian{axis}": own.copy() for axis, own in zip("XYZ", points.T, strict=True)
            }
            file.write_scan_raw(data, **pose)
    np.testing.assert_allclose(read_scan(tmp_path / "a.e57").points, POINTS, atol=1e-6)
    (tmp_path / "b.e57").write_bytes((tmp_path / "a.e57").read_bytes()[:-100])
    with pytest.raises(FitError, match="truncated"):
        read_scan(tmp_path / "b.e57")


@pytest.mark.parametrize(("name", "package"), [("a.laz", "lazrs"), ("a.e57", "pye57")])
def test_the_extra_is_named(read, monkeypatch, name, package):
    content = samples.las(compress=True)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(FitError, match=rf"{package}.*\[scanners\] extra"):
        read(name, content)


@pytest.mark.parametrize(
    ("text", "shift"),
    [
        (GRID, 5),
        (GRID.replace("CORNER", "CENTER").lower(), 0),
        (GRID.replace("CELLSIZE 10", "dx 10\ndy 10").replace("3\n4", "3 4"), 5),
        (GRID.replace("NODATA_VALUE -1\n", "").replace("-1", "-9999"), 5),
        (GRID.replace("-1\n", "-3.402823466e+38\n").replace("-1", "-3.40282e+38"), 5),
        (GRID.replace("-1", "nan"), 5),
    ],
    ids=range(6),
)
def test_a_grids_heights_stand_at_its_cells_centres(read, text, shift):
    scan = read("a.asc", text)
    cells = [[0, 10, 1], [10, 10, 2], [20, 10, 3], [0, 0, 4], [20, 0, 6]]
    np.testing.assert_array_equal(scan.points, np.add(cells, (100 + shift, 200 + shift, 0)))
    assert not scan.warnings


def patched(content, at, value=3_000_000_000):
    return content[:at] + struct.pack("<I", value) + content[at + 4 :]


PACKED, VOLUMES = CLOUDS["binary_compressed.pcd"], samples.volumes()
SIZES_AT = PACKED.index(b"compressed\n") + 11
BOASTS = {
    **{
        name: CLOUDS[name].replace(b"POINTS 6", b"POINTS " + HUGE)
        for name in ("ascii.pcd", "binary.pcd", "binary_compressed.pcd", "poly.vtk")
    },
    "sizes.pcd": patched(PACKED, SIZES_AT + 4, 23 * 10**8).replace(b"S 6", b"S 100000000"),
    "a.ptx": HUGE + CLOUDS["a.ptx"][1:],
    "a.pts": CLOUDS["a.pts"].replace(b"\n4\n", b"\n%b\n" % HUGE),
    "a.asc": GRID.encode().replace(b"NROWS 2", b"NROWS " + HUGE),
    "a.vtp": CLOUDS["a.vtp"].replace(b'"6"', b'"%b"' % HUGE),
    "points.las": patched(CLOUDS["a.las"], 107),
    "records.las": patched(CLOUDS["a.las"], 100),
    "cut.laz": samples.las(compress=True)[:-30],
    "two.msh": VOLUMES["two.msh"].replace(b"\n4\n", b"\n%b\n" % HUGE),
    "four.msh": patched(VOLUMES["four.msh"], VOLUMES["four.msh"].index(b"$Nodes") + 51),
    "a.meshb": patched(VOLUMES["a.meshb"], 28, 0x7F),
}


@pytest.mark.parametrize("name", BOASTS)
def test_a_header_that_claims_too_much_allocates_nothing(read, name):
    with pytest.raises(FitError, match="truncated"):  # this also imports the reader
        read(name, BOASTS[name])
    tracemalloc.start()
    try:
        with pytest.raises(FitError):
            read(name, BOASTS[name])
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_grid_in_degrees_warns(read):
    head = "ncols 3\nnrows 2\nxllcorner 7.5\nyllcorner 46\ncellsize {}\n812 820 831\n809 815 828\n"
    assert "in degrees" in read("a.asc", head.format(0.000833)).warning
    assert not read("a.asc", head.format(2)).warnings


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_ptx_matrix_may_act_on_rows_or_on_columns(read, turn):
    matrix = turn([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [10, 20, 30, 1]])
    rows = "".join(" ".join(map(str, row)) + "\n" for row in matrix)
    scan = read("a.ptx", f"1\n1\n10 20 30\n0 1 0\n-1 0 0\n0 0 1\n{rows}1 2 3 0.5\n")
    assert scan.points.tolist() == [[8, 21, 33]]
