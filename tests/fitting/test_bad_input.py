import numpy as np
import pytest
import shapes

from lspia_addon import FitError, fit_curve, fit_image, fit_solid, fit_surface

POINTS, FACES = shapes.sheet(8, 8)
EVERY_FIT = [
    (np.empty((0, 3)), {}, "no points"),
    (POINTS[:1], {}, "at least"),
    (np.ones((9, 3)), {}, "coincident"),
    (np.where(np.eye(64, 3), np.nan, POINTS), {}, "NaN or infinite"),
    (POINTS * 1e200, {}, "as large as"),
    (np.ones((9, 5)), {}, "shape"),
    ([[0, 1, 2], [1, 2]], {}, "array of numbers"),
    (np.broadcast_to(np.float32(0), (10**9, 3)), {}, "at most 100,000,000"),
    (POINTS, {"control": 10**7}, "too many"),
    (POINTS, {"control": 3}, "at least 4 control points"),
    (POINTS, {"control": (5, 5, 5, 5)}, "whole numbers"),
    (POINTS, {"control": 5.5}, "whole numbers"),
    (POINTS, {"degree": 6}, "degree"),
    (POINTS, {"tolerance": -1}, "tolerance"),
    (POINTS, {"tolerance": np.nan}, "tolerance"),
    (POINTS, {"smoothing": "much"}, "smoothing"),
    (POINTS, {"detail": 0}, "detail"),
    (POINTS, {"method": "direct"}, "no method"),
    (POINTS, {"weights": np.zeros(64)}, "Every weight is zero"),
    (POINTS, {"weights": [1, 2]}, "one a point"),
    (POINTS, {"params": np.zeros((64, 7))}, "params have shape"),
    (POINTS, {"symmetry": "W"}, "symmetry"),
]


@pytest.mark.parametrize("fit", [fit_curve, fit_surface, fit_solid])
@pytest.mark.parametrize(("points", "options", "message"), EVERY_FIT)
def test_every_fit_names_the_cause(fit, points, options, message):
    with pytest.raises(FitError, match=message):
        fit(points, **options)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.outer(np.arange(50.0), [1, 2, 3]),), {}, "on a line"),
        ((POINTS, FACES + 1), {}, "refer to point 64"),
        ((POINTS, FACES - 1), {}, "refer to point -1"),
        ((POINTS, FACES + 0.5), {}, "whole numbers"),
        ((POINTS, [[0, 1]]), {}, "fewer than three"),
        ((POINTS, [[0, 0, 1]]), {}, "any area"),
        ((POINTS, FACES), {"params": POINTS[:, :2] * 2}, r"into \[0, 1\]"),
        ((POINTS, FACES), {"layout": "tube"}, "two borders"),
        (shapes.sphere(99), {"layout": "patch"}, "0 borders"),
        ((POINTS, FACES), {"layout": "grid"}, "one of"),
        ((POINTS, FACES), {"quads": 10**7}, "quad count"),
        ((POINTS, FACES), {"corners": [0, 0, 7, 63]}, "four apart"),
        ((POINTS, FACES), {"pins": {(1, 1): (0, 0, 0)}}, "control count"),
        ((POINTS, FACES), {"pins": {(9, 1): (0, 0, 0)}, "control": 5}, "5x5"),
        ((POINTS, FACES), {"adaptive": True, "control": 8}, "T-spline"),
        (shapes.sheet(60, 60, lambda x, y: x / 10), {"symmetry": "X"}, "not symmetric"),
    ],
)
def test_a_surface_names_the_cause(arguments, options, message):
    with pytest.raises(FitError, match=message):
        fit_surface(*arguments, **options)


@pytest.mark.parametrize(
    ("pixels", "known", "message"),
    [
        (np.zeros(9), None, "shape"),
        (np.zeros((9, 9)), np.ones((3, 3)), "same size"),
        (np.full((9, 9), np.nan), None, "nothing to fit"),
    ],
)
def test_an_image_names_the_cause(pixels, known, message):
    with pytest.raises(FitError, match=message):
        fit_image(pixels, known)
