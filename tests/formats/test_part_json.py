"""A part's stored form, and what a part's Fit refuses."""

import json
from functools import cache

import numpy as np
import pytest
import workpieces

from lspia_addon import FitError, fit_part, load_part
from lspia_addon.formats.part_json import write_part_json
from lspia_addon.formats.step import write_step
from lspia_addon.parts.analytic import Analytic, shapes_of
from lspia_addon.parts.brep import Face, Part


@cache
def plate_fit():
    return fit_part(*workpieces.plate())


def with_a_free_face():
    points, faces = workpieces.plate()
    fillet = np.flatnonzero((points[faces, :2].max(axis=1) < 5.001).all(axis=1))
    fillet = fillet[np.ptp(points[faces[fillet], 2], axis=1) > 0]
    part = fit_part(points, faces, regions=[(fillet, "spline")]).part
    assert "spline" in part.kinds
    return part


def ball():
    surface = Analytic("sphere", shapes_of(np.ones(3), np.eye(3)[2], 0.1, 0))
    return Part(np.empty((0, 3)), (), (Face(surface, ()),))


@pytest.mark.parametrize("make", [with_a_free_face, lambda: fit_part(*workpieces.pin()).part, ball])
def test_a_part_reads_back_exactly(make, tmp_path):
    def step_entities(part):
        write_step(tmp_path / "part.step", [("Part", part)], 1)
        return (tmp_path / "part.step").read_text().partition("DATA;")[2]

    write_part_json(tmp_path / "part.json", part := make(), {})
    assert step_entities(load_part(tmp_path / "part.json")) == step_entities(part)


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["version"], 2, "newer LSPIA"),
        (["format"], "lspia-splines", "holds none"),
        (["vertices", 0], [0, 1], "damaged"),
        (["vertices", 0, 0], float("nan"), "numbers of 'vertices'"),
        (["edges", 0, "vertices", 0], -1, "no vertex -1"),
        (["edges", 0, "kind"], "helix", "no kind of edge"),
        (["edges", 0], {}, "'kind' is missing"),
        (["faces", 0, "axis"], [0, 0, 2], "directions of 'axis'"),
        (["faces", 0, "loops", 0, 0, 0], 999, "no edge 999"),
        (["faces", 0, "loops", 0], [], "does not close"),
        (["faces", 0, "loops"], [], "has no border"),
        (["faces"], [], "do not share out"),
    ],
)
def test_damaged_or_newer_data_is_refused(keys, value, words, tmp_path):
    write_part_json(path := tmp_path / "part.json", plate_fit().part, {})
    entry = document = json.loads(path.read_text())
    for key in keys[:-1]:
        entry = entry[key]
    entry[keys[-1]] = value
    path.write_text(json.dumps(document))
    with pytest.raises(FitError, match=words):
        load_part(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FitError, match=r"Cannot read a part from .*none\.json"):
        load_part(tmp_path / "none.json")


def test_a_parts_fit_has_no_net():
    fit, (points, _) = plate_fit(), workpieces.plate()
    for use in (
        lambda: fit.spline,
        lambda: fit.follow(points),
        lambda: fit.field(points[:, 0]),
        lambda: fit.fields(points[:, 0]),
    ):
        with pytest.raises(FitError, match="A part has trimmed faces"):
            use()
