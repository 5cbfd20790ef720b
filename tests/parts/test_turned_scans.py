"""Scans of turned shapes: every kind of face, a wavy wall, and faces that do not join at first."""

import numpy as np
from parts.models import judged, surfaces
from parts.test_scans import NOISE, TURN, scanned
from pytest import approx

from lspia_addon import fit_part
from lspia_addon.parts.mending import Mender


def knob(points):
    """A rod of radius 14, chamfered by 6 below, rounded by 6 above, with a ball of 9 sunk in it."""
    x, y, z = points.T
    r = np.hypot(x, y)
    rounded = np.hypot(np.maximum(r - 8, 0), np.maximum(z - 20, 0)) - 6
    body = np.max([rounded, -z, (r - 8 - z) / np.sqrt(2)], axis=0)
    return np.maximum(body, 9 - np.hypot(r, z - 33.8))


def test_a_knob_has_every_kind_of_face(tmp_path):
    fit = fit_part(*scanned(knob, (-15, -15, 0), (15, 15, 27), 1))
    kinds = {"plane": 2, "cylinder": 1, "cone": 1, "torus": 1, "sphere": 1}
    found = judged(fit.part, tmp_path)
    assert found["valid"] and found["face kinds"] == kinds and not fit.report.warnings
    (side,), (cone,), (fillet,), (ball,) = (surfaces(fit, kind) for kind in list(kinds)[1:])
    assert [side.radius, fillet.second, fillet.radius] == approx([14, 6, 8], abs=2 * NOISE)
    assert cone.second == approx(np.pi / 4, abs=NOISE / 6)
    assert np.cross(ball.centre - side.centre, side.axis) == approx(0, abs=1e-9)


def tin(points):
    """A wall that is a little out of round, and runs smoothly into a shoulder of no simple kind."""
    x, y, z = points.T
    wall = 14 + 1.5 * NOISE * np.sin(5 * np.arctan2(y, x)) * np.cos(z / 3)
    shoulder = np.maximum(z - 16, 0) ** 2 * (0.03 + 0.01 * np.cos(3 * np.arctan2(y, x)))
    return np.max([np.hypot(x, y) - wall + shoulder, -z, z - 26], axis=0)


def test_a_wavy_wall_beside_free_faces_stays_one_round_face():
    points, triangles = scanned(tin, (-15, -15, 0), (15, 15, 27))
    fit, heights = fit_part(points, triangles), TURN.inv().apply(points)[triangles, 2]
    (wall,) = set(fit.regions[(heights.min(axis=1) > 2) & (heights.max(axis=1) < 14)])
    assert fit.part.faces[wall].kind == "cylinder" and fit.part.is_closed
    assert fit.part.faces[wall].surface.radius == approx(14, abs=NOISE)


def worn(points):
    """A countersink comes so near the block's edge that the scan has lost the land between them."""
    x, y, z = points.T
    block = np.max([-x, x - 30, -y, y - 20, -z, z - 12], axis=0)
    hole = 3 + np.maximum(z - 8, 0) - np.hypot(x - 15, y - 7.3)
    return np.maximum(block, hole / np.where(z > 8, np.sqrt(2), 1))


def test_faces_that_do_not_join_at_first_are_mended_where_they_fail(monkeypatch, tmp_path):
    places, mend = [], Mender.mend

    def watched(self, faults, regions):
        places.extend(faults)
        return mend(self, faults, regions)

    monkeypatch.setattr(Mender, "mend", watched)
    fit = fit_part(*scanned(worn, (0, 0, 0), (31, 21, 13), 1))
    found = judged(fit.part, tmp_path)
    assert places and found["valid"] and found["solids"] == 1
    assert found["volume"] == approx(7200 - np.pi * (72 + 4 * 79 / 3), abs=NOISE * found["area"])
    kinds = fit.report.faces
    assert (kinds["plane"], kinds["cylinder"], kinds["cone"]) == (
        6,
        1,
        1,
    ) and fit.report.pieces <= 9
