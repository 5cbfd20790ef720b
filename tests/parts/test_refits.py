"""A refit of a part keeps the faces that its change leaves right, and finds the others anew."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from parts.models import drilled_block, export, judged
from parts.test_scans import EXACT, KINDS, NOISE, TURN, departures, scan, scanned
from parts.test_turned_scans import tin, worn
from refits import beside_fresh, remembering, spy
from workpieces import meshed

from lspia_addon.parts import building
from lspia_addon.parts.assembly import Unsound
from lspia_addon.parts.fit import part_steps
from lspia_addon.parts.mending import Mender
from lspia_addon.parts.regions import exported
from lspia_addon.parts.regions.growing import Grower


@cache
def first():
    return remembering(part_steps, {}, *scan())


def shapes_in(fit):
    return {face.surface.shape.tobytes() for face in fit.part.faces if face.kind != "spline"}


def face_at(fit, *place):
    """Its triangles."""
    points, triangles = scan()
    nearest = np.linalg.norm(points[triangles].mean(axis=1) - TURN.apply(place), axis=1).argmin()
    return np.flatnonzero(fit.regions == fit.regions[nearest])


@pytest.mark.parametrize("tolerance", [3.7 * NOISE, 6 * NOISE])
def test_faces_that_fit_to_the_noise_stay_exactly_as_they_are(monkeypatch, tolerance):
    (before, memory), seeds = first(), spy(monkeypatch, Grower, "region")
    again, _ = remembering(part_steps, memory, *scan(), tolerance=tolerance)
    assert not seeds and shapes_in(again) == shapes_in(before)
    assert again.report.tolerance == tolerance and again.report.rms == before.report.rms


def test_a_tolerance_within_the_noise_gets_a_whole_search(monkeypatch):
    _, again, ours, fresh, theirs = beside_fresh(
        part_steps, spy(monkeypatch, Grower, "region"), scan(), {}, {"tolerance": 3 * NOISE}
    )
    assert ours == theirs > 0 and again.report.faces == fresh.report.faces


def stepped(points):
    """A block whose top has a step of eight times the noise."""
    x, y, z = points.T
    return np.max([-x, x - 40, -y, y - 30, -z, z - 10 - 8 * NOISE * (x > 32)], axis=0)


@pytest.mark.parametrize(("old", "new"), [(14, 7.5), (7.5, 14)])
def test_a_new_tolerance_finds_or_drops_a_step_as_a_fresh_fit_does(old, new):
    data = scanned(stepped, (0, 0, 0), (41, 31, 12))
    change = {"tolerance": new * NOISE}
    before, again, _, fresh, _ = beside_fresh(
        part_steps, [], data, {"tolerance": old * NOISE}, change
    )
    assert again.report.faces == fresh.report.faces != before.report.faces
    assert again.report.rms == pytest.approx(fresh.report.rms, rel=0.05) and again.part.is_closed


def test_a_mend_leaves_every_other_face_as_it_was(tmp_path):
    before, memory = first()
    mend = [(face_at(before, 25, 15, 7), "spline")]
    again, _ = remembering(part_steps, memory, *scan(), regions=mend)
    fresh, _ = remembering(part_steps, {}, *scan(), regions=mend)
    assert again.report.faces == fresh.report.faces
    assert again.report.faces["plane"] == KINDS["plane"] - 1
    assert shapes_in(again) < shapes_in(before) and judged(again.part, tmp_path)["valid"]


def test_a_face_that_is_found_anew_gets_exact_relations_to_those_that_stay():
    mend = [(face_at(first()[0], 40, 8, 6), "cone")]
    mended, memory = remembering(part_steps, {}, *scan(), regions=mend)
    again, _ = remembering(part_steps, memory, *scan())
    assert again.report.faces == KINDS != mended.report.faces
    assert len(shapes_in(again) - shapes_in(mended)) == 1
    assert max(departures(again).values()) < EXACT


def test_faces_join_by_the_earlier_mends(monkeypatch, tmp_path):
    data, mends = scanned(worn, (0, 0, 0), (31, 21, 13), 1), spy(monkeypatch, Mender, "mend")
    before, again, ours, _, theirs = beside_fresh(
        part_steps, mends, data, {"tolerance": 5 * NOISE}, {"tolerance": 4.5 * NOISE}
    )
    assert ours == 0 < theirs and again.report.faces == before.report.faces
    assert judged(again.part, tmp_path)["valid"]


def test_free_faces_follow_a_finer_tolerance():
    data = scanned(tin, (-15, -15, 0), (15, 15, 27))
    before, again, _, fresh, _ = beside_fresh(
        part_steps, [], data, {"tolerance": 9 * NOISE}, {"tolerance": 5 * NOISE}
    )
    assert again.report.rms < min(before.report.rms, 1.05 * fresh.report.rms)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(0, 1000), st.sampled_from([0.004, 0.012, 0.03, 0.08]))
def test_an_export_is_the_same_as_a_fresh_fit_with_no_new_search(seed, tolerance):
    with pytest.MonkeyPatch.context() as monkeypatch:
        data, sown = meshed(drilled_block(seed)), spy(monkeypatch, exported, "sow")
        _, again, ours, fresh, theirs = beside_fresh(
            part_steps, sown, data, {}, {"tolerance": tolerance}
        )
    assert ours == 0 < theirs and again.report.faces == fresh.report.faces
    assert again.report.max <= 1.05 * fresh.report.max + 1e-5 and again.part.is_closed


def test_an_exports_mend_can_be_taken_back():
    points, triangles = export("shaft")
    plain, _ = remembering(part_steps, {}, points, triangles)
    side = [face.kind for face in plain.part.faces].index("cylinder")
    mend = [(np.flatnonzero(plain.regions == side), "spline")]
    mended, memory = remembering(part_steps, {}, points, triangles, regions=mend)
    again, _ = remembering(part_steps, memory, points, triangles)
    assert again.report.faces == plain.report.faces != mended.report.faces


def test_a_refit_whose_faces_do_not_join_starts_afresh(monkeypatch):
    memory, real, calls = first()[1], building.assembled, []

    def fail_once(mender):
        calls.append(mender)
        if len(calls) == 1:
            raise Unsound(np.zeros((1, 3)))
        return real(mender)

    monkeypatch.setattr(building, "assembled", fail_once)
    again, _ = remembering(part_steps, memory, *scan(), tolerance=3 * NOISE)
    assert len(calls) == 2 and again.report.faces == KINDS and not again.report.warnings


def test_a_changed_scan_gets_nothing_of_the_old_one():
    (before, memory), (points, triangles) = first(), scan()
    again, _ = remembering(part_steps, memory, points * (1, 1, 1.001), triangles)
    assert not shapes_in(again) & shapes_in(before)
