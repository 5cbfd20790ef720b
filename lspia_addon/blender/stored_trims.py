"""A patch's holes, which Blender's surfaces cannot hold, kept on its data.

`data["lspia_trims"]` holds the format's version, the net's "shape", and for each hole the "counts"
of the control "points" of a closed cubic. Those are parameters of Blender's first patch, so the
holes go wherever its control points do.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, diagonal, norm
from ..errors import FitError
from ..splines.basis import Basis
from ..splines.nurbs import Nurbs
from ..splines.spline import Spline
from ..splines.trims import Trims, reparametrised
from .as_fitted import UNMOVED, fitted_points
from .nurbs_in import read_nurbs
from .record import TRIMS

VERSION = 1
REVERSED_U, REVERSED_V = np.diag([-1, 1]), np.diag([1, -1])


def store_trims(data: Any, patch: Spline, trims: Trims) -> None:
    """For the data that `surface_data` has made of the patch."""
    data[TRIMS] = {
        "version": VERSION,
        "shape": np.array(patch.shape, np.int32),
        "counts": np.array([trim.size for trim in trims], np.int32),
        "points": np.vstack([trim.rows for trim in reparametrised(trims, REVERSED_V)]).ravel(),
    }


def _misfit(noted: Floats, points: Floats) -> float:
    """The usual distance between two nets, once a transform that was applied is taken back."""
    arms, wanted = (own.reshape(-1, 3) - own.mean(axis=(0, 1)) for own in (noted, points))
    return float(np.median(norm(arms @ np.linalg.lstsq(arms, wanted, None)[0] - wanted)))


def _is_switched(data: Any, patch: Nurbs) -> bool:
    """Whether Switch Direction has reversed the patch's rows since it was fitted."""
    if (noted := fitted_points(data)) is None:
        return False
    net = noted[: patch.weights.size].reshape(*patch.weights.shape[::-1], 3).swapaxes(0, 1)
    rounding = UNMOVED * (diagonal(patch.rows) + np.abs(patch.rows).max())
    if np.median(norm(net[::-1] - patch.points)) <= rounding:
        return True
    return 2 * _misfit(net[::-1], patch.points) + rounding < _misfit(net, patch.points)


def with_stored_trims(obj: Any, shapes: list[Nurbs], warnings: list[str]) -> list[Nurbs]:
    """For the object's shapes, as `read_nurbs` gives them."""
    if (stored := obj.data.get(TRIMS)) is None:
        return shapes
    if stored["version"] > VERSION:
        raise FitError(f"{obj.name} was fitted by a newer LSPIA; update the add-on.")
    patch = shapes[0]
    if patch.weights.shape != tuple(stored["shape"]) or any(d.closed for d in patch.directions):
        warnings.append(
            f"The holes of {obj.name} are bridged, since its net has been changed; press Refit."
        )
        return shapes
    nets = np.split(np.reshape(stored["points"], (-1, 2)), np.cumsum(stored["counts"])[:-1])
    trims = tuple(Spline((Basis(len(own), 3, "periodic"),), own) for own in nets)
    if _is_switched(obj.data, read_nurbs(obj, np.eye(4))[0]):
        trims = reparametrised(trims, REVERSED_U)
    return [replace(patch, trims=trims), *shapes[1:]]
