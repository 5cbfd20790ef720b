"""DXF files, read back and evaluated by ezdxf."""

from dataclasses import replace

import ezdxf
import numpy as np
import pytest
from formats.drawings import read_splines, traced

from lspia_addon import FitError
from lspia_addon.formats.dxf import write_dxf
from lspia_addon.splines.basis import Basis
from lspia_addon.splines.nurbs import Nurbs
from lspia_addon.splines.spline import Spline

NET = np.random.default_rng(0).normal(size=(9, 3))
PARAMS = np.linspace(0, 1, 40)


def loop(right=(1, 0, 0), up=(0, 1, 0), origin=(0, 0, 0)):
    return Spline((Basis(9, 3, "periodic"),), NET[:, :2] @ [right, up] + origin)


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("ends", ["clamped", "periodic"])
def test_a_spline_goes_exactly_and_in_millimetres(tmp_path, degree, ends):
    curve = Spline((Basis(9, degree, ends),), NET + 4e6)
    assert write_dxf(tmp_path / "a.dxf", [("Rim", [curve])], 25.4) == []
    (found,) = read_splines(tmp_path / "a.dxf")
    np.testing.assert_allclose(traced(found, PARAMS), 25.4 * curve(PARAMS), rtol=0, atol=1e-6)
    assert (found.dxf.degree, found.closed, found.dxf.layer) == (degree, ends == "periodic", "Rim")
    assert (tuple(found.control_points[0]) == tuple(found.control_points[-1])) == found.closed


def test_weights(tmp_path):
    curve = replace(Nurbs.of(loop()), weights=np.linspace(0.3, 2, 9))
    write_dxf(tmp_path / "a.dxf", [("Rim", [curve])], 1)
    (found,) = read_splines(tmp_path / "a.dxf")
    np.testing.assert_allclose(traced(found, PARAMS), curve.grid([PARAMS]), atol=1e-12)
    assert found.dxf.flags == found.CLOSED | found.RATIONAL | found.PLANAR


@pytest.mark.parametrize(
    ("right", "up"),
    [
        ((1, 0, 0), (0, 1, 0)),
        ((1, 0, 0), (0, 0, 1)),
        ((0, 1, 0), (0, 0, 1)),
        ((1, 0, 0), (0, 0.8, 0.6)),
    ],
)
def test_sections_laid_flat_keep_their_shape_and_get_a_layer_each(tmp_path, right, up):
    parts = [("Hull", [loop(right, up, step * np.cross(right, up)) for step in (2, 0, 1, 2)])]
    assert write_dxf(tmp_path / "a.dxf", parts, 1, flat=True) == []
    found = read_splines(tmp_path / "a.dxf")
    assert [own.dxf.layer for own in found] == ["Hull 3", "Hull 1", "Hull 2", "Hull 3"]
    for own in found:
        np.testing.assert_allclose(traced(own, PARAMS), loop()(PARAMS), atol=1e-12)
        assert own.dxf.flags & own.PLANAR
    said = write_dxf(tmp_path / "a.dxf", parts, 1)
    assert ["--flat" in own for own in said] == [True] * (up != (0, 1, 0))


def test_what_flattening_loses_is_told(tmp_path):
    (said,) = write_dxf(tmp_path / "a.dxf", [("A", [Spline((Basis(9, 3),), NET)])], 1, flat=True)
    assert "not in parallel planes" in said


def test_any_name_makes_a_layer(tmp_path):
    names = ["a/b\n0", "Fl\u00fcgel", "same", "SAME", " "]
    write_dxf(tmp_path / "a.dxf", [(name, [loop()]) for name in names], 1)
    layers = [ezdxf.decode_dxf_unicode(own.dxf.layer) for own in read_splines(tmp_path / "a.dxf")]
    assert layers == ["a_b_0", "Fl\u00fcgel", "same", "same", "Curves"]


def test_a_curve_with_no_size_is_refused(tmp_path):
    with pytest.raises(FitError, match="no size"):
        write_dxf(tmp_path / "a.dxf", [("A", [loop((0, 0, 0), (0, 0, 0))])], 1)
    assert not list(tmp_path.iterdir())
