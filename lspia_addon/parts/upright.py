"""The turn that sets a part square to the axes."""

import numpy as np

from ..arrays import Floats, Mask, cross, norm
from ..errors import FitError
from .analytic import Analytic
from .tessellation import PartMesh

PARALLEL = np.radians(1)
EXACTLY = np.radians(0.05)  # less than any draft angle
COAXIAL = 2e-3  # of the diagonal
TURNED = 0.8  # of the area: so much of a turned part goes round one axis
CANDIDATES = 200  # the largest faces; the rest only vote
LEANING = 0.02  # of two directions that count alike, the one nearer its axis wins


def _strongest(directions: Floats, areas: Floats, near: Floats) -> Floats:
    """The direction that most of the area shares: roughly, and among those exactly."""
    tried = directions[np.argsort(-areas, kind="stable")[:CANDIDATES]]
    roughly, exactly = (
        (np.abs(tried @ directions.T) > np.cos(angle)) @ areas for angle in (PARALLEL, EXACTLY)
    )
    best = tried[(roughly * (1 + LEANING * np.abs(tried @ near))).argmax()]
    return tried[(exactly * (np.abs(tried @ best) > np.cos(PARALLEL))).argmax()]


def _lathe_axis(surfaces: list[Analytic], areas: Floats, size: float) -> Floats | None:
    """`areas` are shares of the whole part's."""
    kinds = np.array([own.kind for own in surfaces])
    axes, centres = np.array([(own.axis, own.centre) for own in surfaces]).swapaxes(0, 1)
    has_axis = np.flatnonzero((kinds != "plane") & (kinds != "sphere"))
    for index in has_axis[np.argsort(-areas[has_axis], kind="stable")][:CANDIDATES]:
        is_along = (np.abs(axes @ axes[index]) > np.cos(PARALLEL)) | (kinds == "sphere")
        is_on = norm(cross(centres - centres[index], axes[index])) < COAXIAL * size
        if areas[is_along & (is_on | (kinds == "plane"))].sum() > TURNED:
            return axes[index]
    return None


def upright_turn(model: PartMesh) -> Floats:
    """The 3x3 rotation that takes the main planes' normal, or a turned part's axis, to z.

    The main direction across that goes to x or y. Of the turns that do so, it is the least.
    """
    part, up = model.part, np.array([0.0, 0.0, 1.0])
    shares = np.bincount(model.owners, model.mesh.areas) / model.mesh.areas.sum()
    known = {i: f.surface for i, f in enumerate(part.faces) if isinstance(f.surface, Analytic)}
    surfaces, areas = list(known.values()), shares[list(known)]
    is_plane = np.array([own.kind == "plane" for own in surfaces], bool)
    has_axis = np.array([own.kind != "sphere" for own in surfaces], bool)
    if not has_axis.any():
        raise FitError("This part has no plane and no axis to align by; turn it by hand.")
    axes = np.array([own.axis for own in surfaces])

    def main_direction(among: Mask, near: Floats) -> Floats:
        chosen = among & is_plane if (among & is_plane).any() else among
        return _strongest(axes[chosen], areas[chosen], near)

    z = _lathe_axis(surfaces, areas, part.size)
    z = main_direction(has_axis, up) if z is None else z
    z = z if z[2] >= 0 else -z
    hinge = cross(z, up)
    skew = np.cross(np.eye(3), hinge)
    tilt = np.eye(3) + skew + skew @ skew / (1 + z[2])
    is_across = has_axis & (np.abs(axes @ z) < np.sin(PARALLEL))
    if not is_across.any():
        return tilt
    x, y, _ = tilt @ main_direction(is_across, tilt[0])
    angle = (np.arctan2(y, x) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ tilt
