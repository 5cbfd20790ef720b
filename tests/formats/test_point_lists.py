"""Which numbers of a table are the points."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lspia_addon import FitError
from lspia_addon.formats.scan import read_scan
from lspia_addon.formats.tables.values import CHUNK

ANGLES = np.linspace(0.2, 3, 12)
ARC = np.c_[700 + 90 * np.cos(ANGLES), 60 * np.sin(ANGLES) - 15, 4 + 7 * ANGLES].round(3)
FLAT = ARC * (1, 1, 0)
COUNT = np.arange(len(ARC))
NAMES = ["Gate", "Pier 2", "North west corner", "Pier 10"]


def rows(pattern, head="", tail=""):
    """`i` counts from zero, `n` from one, `gap` skips some, and `t` is a clock."""
    lines = [
        pattern.format(
            **{axis: f"{value:.3f}" for axis, value in zip("xyz", point, strict=True)},
            **{"i": i, "n": i + 1, "gap": 101 + i + 5 * (i > 6), "mixed": (7 * i + 3) % 12 * 10},
            **{"t": f"{i / 4:.2f}", "s": f"{i * i % 7 / 9:.3f}", "name": NAMES[i % 4]},
        )
        for i, point in enumerate(ARC)
    ]
    return head + "\n".join(lines) + "\n" + tail


def after(first):
    """The points of a table whose `first` column is read as x."""
    return np.c_[first, ARC[:, :2]]


def with_line(text, line, at=6):
    lines = text.split("\n")
    return "\n".join([*lines[:at], line, *lines[at:]])


XYZ, CSV = "{x} {y} {z}", "{x},{y},{z}"


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("id,x,y,elevation", "{n},{x},{y},{z}"),
        ("Point,Northing,Easting,Height,Code", "{n},{y},{x},{z},TREE"),
        ("P,N,E,Z,D", "{gap},{y},{x},{z},iron pin"),
        ("Nr;Rechtswert;Hochwert;H\u00f6he", "{n};{x};{y};{z}"),
        ("time,altitude_m,x_m,y_m", "{t},{z},{x},{y}"),
        ('"Normals:0","Normals:1","Points:0","Points:1","Points:2"', "{s},{s},{x},{y},{z}"),
        ("Radius,Points_0,Points_1,Points_2", "2.5,{x},{y},{z}"),
        ("t,x1,x2,x3", "{t},{x},{y},{z}"),
        ("//X,Y,Z,Intensity\n12", "{x},{y},{z},{s}"),
        ("# t x y z", "{t} {x} {y} {z}"),
        ("# Columns: z x y", "{z} {x} {y}"),
        ('VARIABLES = "T" "X" "Y" "Z"', "{t} {x} {y} {z}"),
        ("Time [s] X [mm] Y [mm] Z [mm]", "{t} {x} {y} {z}"),
        ("Point ID X Y Z", "{gap} {x} {y} {z}"),
        ("Point No. Easting Northing Elevation", "{gap} {x} {y} {z}"),
        ("Pt Easting (m) Northing (m) Ortho Height (m)", "{gap} {x} {y} {z}"),
        ("time s z mm x mm y mm", "{t} {z} {x} {y}"),
        ("E,N,U", CSV),
        ("", "P{n}: " + CSV),
        ("", "{n}) " + XYZ),
        ("Name X Y Z", "Point {n} {x} {y} {z}"),
        ("Name\tZ\tX\tY", "{name}\t{z}\t{x}\t{y}"),
        ("Node Number\tX Location (m)\tY Location (m)\tZ Location (m)", "{n}\t{x}\t{y}\t{z}"),
        ("nodenumber, x-coordinate, y-coordinate, z-coordinate", "{n}, {x}, {y}, {z}"),
        ("vx,vy,vz,posX,posY,posZ", "{s},{s},{s},{x},{y},{z}"),
        ("nx ny nz px py pz", "{s} {s} {s} {x} {y} {z}"),
        ("#timestamp tx ty tz qx qy qz", "{t} {x} {y} {z} {s} {s} {s}"),
        ("lat,lon,x,y,z", "{s},{s},{x},{y},{z}"),
        ("t,x,y,z\ns,mm,mm,mm", "{t},{x},{y},{z}"),
        (",x,y,z", "{i},{x},{y},{z}"),
        ('"x" "y" "z"', '"{n}" {x} {y} {z}'),
        ("id,a,b,c", "{n},{x},{y},{z}"),
        ("time,a,b,c,intensity", "{t},{x},{y},{z},{s}"),
        ("0,1,2", CSV),
        ("1 2 3", XYZ),
        (",0,1,2", "{i},{x},{y},{z}"),
        ("12 3", XYZ),
        ("3 4", XYZ),
        ("12 0 0", XYZ),
        ("Scan 3 of 5, 2024", XYZ),
        ("", "{name} {x} {y} {z}"),
        ("", "Point {n} {x} {y} {z}"),
        ("", '"{name}" {x} {y} {z}'),
        ("", "{name},{x},{y},{z}"),
        ("", "#{n},{x},{y},{z}"),
        ("", "2024-05-01 12:00:{n},{x},{y},{z}"),
        ("", "01.05.2024 12:00:{n} {x} {y} {z}"),
        ("", "{x} {y} {z} {name}"),
        ("", "{x},{y},{z} 255 0 0"),
        ("", "{x}\t\t{y}\t{z}"),
        ("", "{{{x}, {y}, {z}}}"),
        ("{0}", "{i}. {{{x}, {y}, {z}}}"),
        ("[", "  [{x}, {y}, {z}],"),
        ("12\n(", "({x} {y} {z})"),
        ("", "<Vector ({x}, {y}, {z})>"),
    ],
)
def test_a_clear_table_gives_its_points_and_no_warning(read, head, pattern):
    scan = read("a.txt", rows(pattern, head + "\n"))
    np.testing.assert_array_equal(scan.points, ARC)
    assert not scan.warnings


@pytest.mark.parametrize(
    "text",
    [
        rows(XYZ, tail="\nMeasured on 3 May, by probe 2.\nEND\n"),
        rows(CSV, "x,y,z\n", "Source: the survey,,\n"),
        rows(XYZ, tail="12\n"),
        with_line(rows(CSV, "x,y,z\n"), "x,y,z"),
        with_line(rows(XYZ, "5\n"), "7"),
        "{" + rows("{{{x}, {y}, {z}}},").replace("\n", " ") + "}",
        "A = [" + rows(XYZ + ";").rstrip(";\n") + "];",
        "[" + rows("[\n{x},\n{y},\n{z}\n],") + "]",
    ],
    ids=range(8),
)
def test_counts_notes_and_brackets_around_the_rows(read, text):
    scan = read("a.pts", text)
    np.testing.assert_array_equal(scan.points, ARC)
    assert not scan.warnings


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("x,y,time", "{x},{y},{t}"),
        ("t,x,y", "{t},{x},{y}"),
        ("x y intensity", "{x} {y} {s}"),
        ("latitude,longitude", "{y},{x}"),
        ("id,distance,elevation", "{n},{x},{y}"),
        ("time,voltage", "{x},{y}"),
        ("NACA 0012", "{x} {y}"),
        ("0,1", "{x},{y}"),
        ("", "P{n},{x},{y}"),
        ("", "{x},{y},{name}"),
        ("wing\n 7.  5.\n", "{x} {y}"),
    ],
)
def test_flat_points(read, head, pattern):
    scan = read("a.dat", rows(pattern, head + "\n"))
    np.testing.assert_array_equal(scan.points, FLAT)
    assert not scan.warnings and len(scan.columns) == 2


@pytest.mark.parametrize(
    ("text", "points", "said"),
    [
        (rows("{gap},{x},{y},{z}"), ARC, "Column 1 was taken for ids.*--columns"),
        (rows("{mixed} {x} {y} {z} 255"), ARC, "Column 1 was taken for ids.*--columns"),
        (rows("7 {n} {x} {y} {z}"), ARC, "taken for ids.*--columns"),
        (rows("17000000{t} {x} {y} {z}").replace("170", "1700"), ARC, "a time.*--columns"),
        (rows("{n},{x},{y}"), after(COUNT + 1), "read as x, but may be an index.*--columns"),
        (rows("{t} {x} {y} {z}"), after(COUNT / 4), "read as x, but may be .* a time.*--columns"),
        (rows("{n}0 {x} {y} {z}"), after(10 * COUNT + 10), "read as x, but may be an id"),
        ("0 5.5 2 1\n1 6.5 2 1\n3 7.5 2 1", [[0, 5.5, 2], [1, 6.5, 2], [3, 7.5, 2]], "as x"),
        (rows(CSV, "x,y,foo\n"), ARC, "so foo was read.*--columns"),
        (rows(CSV + ",{s}", "x,y,foo,bar\n"), FLAT, "foo, bar was not read.*--columns"),
        (rows("{x},{y},{s},{s}", "x,y,width,height\n"), FLAT, "height was not read"),
        (rows("{x},{y},", "x,y,z\n"), FLAT, "z is empty"),
        (rows("{gap}.000 " + XYZ), ARC, "taken for ids"),
        (rows(CSV, "0.0,1.0,2.0\n"), ARC, "Line 1 .* a header"),
        (rows("P{n},{x},{y}", "P0,#REF!,1.5\n"), FLAT, "Line 1 .* a title"),
        (rows(XYZ, "nan nan nan\n" * 2100), ARC, "Skipped 2,100 rows"),
        (rows(CSV, "r,theta,z\n"), ARC, "angle theta"),
        (rows(XYZ, "2412 12 7\n"), ARC, "Line 1 .* a header"),
        (rows("Station {z},{x},{y}"), FLAT, "Column 1 was taken for names"),
        (rows("{x},{y},{t}"), np.c_[ARC[:, :2], np.arange(12) / 4], "may be an index or a time"),
        (rows(CSV, "x,y\n"), ARC, "no name.*--columns"),
        (rows(CSV + ",{s},{s},{s}", "x1,y1,z1,x2,y2,z2\n"), ARC, "x2, y2, z2 may be.*--columns"),
        (rows(CSV + ",{s}", "x,y,height,depth\n"), ARC, "may be z.*--columns"),
        (rows(CSV + ",{s}", "a,b,c,e\n"), ARC, "a, b, c were read.*--columns"),
        (rows("{y},{x},{z}", "lat,lon,alt\n"), ARC, "Degrees"),
        (rows(CSV, "x [mm],y [mm],z [\u00b5m]\n"), ARC, "mm and um"),
        (rows("{n},{x},{y},{z}", "id,x,y,z\n", "Total,1.5,2,3\n"), ARC, "Line 14 .* a note"),
        (rows(CSV, "Origin,0,0,0\n1,2,3\nx,y,z\n"), ARC, "above the header"),
        (with_line(rows(XYZ), "Section 2"), ARC, "Line 7 .* a note"),
        (rows(XYZ, "-2 3 -2.5 3.5\n"), ARC, "Line 1 .* a header"),
        *[
            (with_line(rows(CSV), line), ARC, "Skipped 1 row of 13 for NaN.*first row 7")
            for line in ("nan,nan,nan", "1,,3", "NA,NA,2", "1,#N/A,3", "-nan(ind),1.#QNAN,inf")
        ],
        (rows(XYZ, "NaN NaN NaN\n", "1 2 nan\n"), ARC, "Skipped 2 rows of 14"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_doubt_is_told(read, text, points, said):
    scan = read("a.csv", text)
    np.testing.assert_array_equal(scan.points, points)
    assert re.search(said, scan.warning)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{i} 1.5 2.25 0 0 1"), "an index or x.*--columns"),
        (rows(CSV, "x,y,z\n").replace(".", ","), "more cells than the header"),
        (with_line(rows(CSV), "1,500.25,2.5,3.5"), "line 7 has more numbers"),
        (with_line(rows(XYZ), "1 500.25 2.5 3.5"), "line 7 has more numbers"),
        (with_line(rows(XYZ), "3"), "line 7 has one number"),
        (with_line(rows(XYZ, "5\n"), "9"), "declares 9 points and holds 7"),
        (with_line(rows(CSV), "u,v,w"), "line 7 has 'u'"),
        (with_line(rows("Point {n} " + XYZ), "Point 99 1.5 2.5"), "line 7 has no number"),
        (rows(CSV + "mm"), "line 1 has '5.400mm'"),
        (rows("({x}, {y}, {z})", tail="(1.5, 2"), "line 13 has numbers outside"),
        ("\n".join(" ".join(map(str, row)) for row in np.tile(ARC.T, 2)), "3 rows of 24 numbers"),
        ("nan nan nan\n1 nan 2\n", "every point has a NaN"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_told_is_refused(read, text, message):
    with pytest.raises(FitError, match=message):
        read("a.pts", text)


@pytest.mark.parametrize(
    "points",
    [
        [[0, 1], [1, 3], [2, 4], [4, 4], [5, 2]],
        [[0, 1, 2], [1, 2, 4], [3, 2, 5], [4, 0, 5], [6, 1, 3]],
        [[2, 2], [3, 4], [5, 5], [7, 4], [8, 1]],
        [[x / 7, np.cos(x / 7)] for x in range(7)],
        [[x, y, np.sin(x + y)] for x in range(5) for y in range(4)],
        [[10 * x, np.sin(x), np.cos(x)] for x in range(1, 9)],
        [[x / 2, np.sin(x), np.cos(x), 200 + x % 3] for x in range(9)],
    ],
    ids=range(7),
)
def test_round_coordinates_are_no_ids_counts_or_header(read, points):
    scan = read("a.xyz", "".join(" ".join(f"{v:g}" for v in row) + "\n" for row in points))
    expected = np.array(points)[:, :3]
    np.testing.assert_allclose(scan.points[:, : expected.shape[1]], expected, atol=1e-5)
    assert not scan.warnings


def test_lednicers_counts_are_no_point_and_the_rows_keep_their_order(read):
    side = "0.0 0.0\n0.3 {0}0.06\n0.6 {0}0.04\n1.0 0.0\n"
    for counts in ("4. 4.", "5.0 5.0"):  # the second is wrong, as in some published files
        scan = read("a.dat", f"FOIL 12\n{counts}\n\n{side.format('')}\n{side.format('-')}")
        assert scan.points[:, 1].tolist() == [0, 0.06, 0.04, 0, 0, -0.06, -0.04, 0]


def test_an_even_x_beside_a_noisy_fourth_column_is_no_time(read):
    scan = read("a.xyz", "".join(f"{i / 4} {i * i / 8} 0.5 {i % 2 + 0.1}\n" for i in range(9)))
    assert scan.columns == ("1", "2", "3") and "--columns" in scan.warning


def test_a_surface_takes_the_only_values_as_its_height(read):
    scan = read("a.csv", rows(CSV, "x,y,temperature\n"), None, True)
    np.testing.assert_array_equal(scan.points, ARC)
    assert "temperature was read" in scan.warning


@pytest.mark.parametrize("columns", ["4,2,3", "Far,up,c", "far [mm]; 2; C", "4 2 3"])
def test_chosen_columns(read, columns):
    scan = read("a.csv", rows("{t},{y},{z},{x}", "x,up,c,Far [mm]\n"), columns)
    np.testing.assert_array_equal(scan.points, ARC)
    assert scan.columns == ("Far [mm]", "up", "c") and not scan.warnings


def test_chosen_columns_of_a_spaced_table(read):
    scan = read("a.txt", rows("{t} {y} {x}", "foo bar baz\n"), "baz,bar")
    np.testing.assert_array_equal(scan.points, FLAT)


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("a.csv", "0,1,2", "no column '0'.*1 to 4 or the names id, x, y, z"),
        ("a.csv", "x,y,w", "no column 'w'"),
        ("a.csv", "x,2", "twice"),
        ("a.csv", "x", "two or three"),
        ("a.csv", "id,x", "id holds no numbers"),
        ("a.ply", "1,2", "no point list"),
    ],
)
def test_columns_that_cannot_be(read, name, columns, message):
    with pytest.raises(FitError, match=message):
        read(name, rows("P{n}," + CSV, "id,x,y,z\n"), columns)


def test_a_long_file_is_checked_to_its_end(read):
    points = np.random.default_rng(0).normal(size=(CHUNK + 50, 3)).round(4)
    lines = [f"{x} {y} {z} -1024 1 2 3\n" for x, y, z in points]
    text = "".join([f"{CHUNK + 20}\n", *lines[:-30], "30\n", *lines[-30:]])
    np.testing.assert_array_equal(read("a.pts", text).points, points)
    with pytest.raises(FitError, match="declares 30 points and holds 29"):
        read("a.pts", text.removesuffix(lines[-1]))


@given(
    st.permutations(["x", "y", "z", "n", "t", "s"]),
    st.sampled_from([",", ";", "\t", " ", ", ", "|"]),
    st.sampled_from(["{}", "{} [mm]", '"{}"', "pos_{}"]),
    st.sampled_from(["", "# ", "A title\n\n"]),
)
def test_named_columns_in_any_order(tmp_path_factory, order, separator, dress, above):
    others = {"n": "id", "t": "time", "s": "intensity"}
    head = separator.join(others.get(key) or dress.format(key) for key in order)
    path = tmp_path_factory.getbasetemp() / "named.txt"
    path.write_text(rows(separator.join(f"{{{key}}}" for key in order), f"{above}{head}\n"))
    np.testing.assert_array_equal(read_scan(path).points, ARC)
