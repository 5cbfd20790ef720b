import json

import numpy as np
import pytest
from scipy.interpolate import BSpline

from lspia_addon import FitError, fit_curve, load_splines
from lspia_addon.formats.atomic import replacing
from lspia_addon.formats.presets import load_preset
from lspia_addon.formats.spline_json import write_json

ANGLES = np.arange(60) * np.pi / 30
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def test_json_is_a_standard_b_spline_and_loads_again(tmp_path):
    fit, params = fit_curve(CIRCLE, control=9), np.linspace(0, 1, 50)
    write_json(tmp_path / "a.json", fit)
    (entry,) = json.loads((tmp_path / "a.json").read_text())["splines"]
    standard = BSpline(entry["knots"][0], entry["control_points"], entry["degrees"][0])
    np.testing.assert_allclose(standard(params), fit.spline(params), atol=1e-12)
    np.testing.assert_array_equal(load_splines(tmp_path / "a.json")[0](params), fit.spline(params))


def test_version_1_files_open(tmp_path):
    """The stored forms are spelled out here, because files in these forms must always open."""
    spline = {
        "degrees": [1],
        "periodic": [False],
        "knots": [[0, 0, 1, 1]],
        "control_points": [[0, 0, 0], [2, 4, 6]],
    }
    (tmp_path / "a.json").write_text(
        json.dumps({"format": "lspia-splines", "version": 1, "splines": [spline]})
    )
    np.testing.assert_allclose(load_splines(tmp_path / "a.json")[0]([0.5]), [[1, 2, 3]])
    (tmp_path / "Mine.json").write_text(
        json.dumps({"format": "lspia-preset", "version": 1, "settings": {"surface": {"quads": 90}}})
    )
    assert load_preset(tmp_path, "Mine", "surface")["quads"] == 90
    with pytest.raises(FitError, match="not lspia-splines"):
        load_splines(tmp_path / "Mine.json")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(FitError, match="disk full"), replacing(tmp_path / "a") as partial:
        partial.write_text("half")
        raise OSError("disk full")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]
