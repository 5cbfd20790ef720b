"""How far a part and its scan are apart, both ways, and what the user should know of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..fitting.measure import SAMPLE
from ..fitting.shape import SLACK
from ..geometry.frame import Frame
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest, tree_of
from ..memory import remembered
from ..steps import Steps
from .assembly import Assembled
from .deviation import PartFinder
from .scan import Scan

PLACES_NAMED = 3
APART = 0.05  # of the diagonal, between places that are named
SCAN_PLACES, PART_PLACES = 100_000, 20_000
MOST_UNSUPPORTED = 0.001  # of the area


def where(places: Floats, frame: Frame) -> str:
    """A few of the places, the first ones first, in the user's coordinates."""
    named: list[str] = []
    while len(places) and len(named) < PLACES_NAMED:
        named.append("({:.4g}, {:.4g}, {:.4g})".format(*frame.world(places[0])))
        places = places[np.linalg.norm(places - places[0], axis=1) > APART]
    return ", ".join(named) + (" and elsewhere" if len(places) else "")


@dataclass(frozen=True, eq=False)
class Measured:
    """The points' `distances` in the user's units, and further fields of the report."""

    distances: Floats
    facts: dict[str, Any]
    warnings: list[str]


@remembered
def _distances(
    mesh: Mesh, built: Assembled, points: Floats, dropped: Floats
) -> Steps[list[Floats]]:
    """From the part, of the points and of some of the dropped ones."""
    finder, beside = PartFinder(built.model), np.empty(len(mesh.points), np.intp)
    beside[mesh.tails] = np.repeat(built.regions, 3)
    guesses = beside[(yield from nearest(tree_of(mesh.points), points)), None]
    found = [(yield from finder.find(points, guesses)).distances, np.zeros(1)]
    if len(dropped):
        found[1] = (yield from finder.find(dropped[spread(len(dropped), SAMPLE)])).distances
    return [np.abs(own) for own in found]


@remembered
def _overshoots(mesh: Mesh, spacing: float, result: Mesh) -> Steps[tuple[Floats, Floats]]:
    """Places on the part, and how far each is from the scan, beyond its spacing."""
    on_scan = mesh.interpolate(mesh.points, *mesh.sample(SCAN_PLACES, jittered=True))
    places = result.interpolate(result.points, *result.sample(PART_PLACES, jittered=True))
    found = yield from nearest(tree_of(on_scan), places)
    allowance = 1.5 * np.sqrt(mesh.areas.sum() / SCAN_PLACES) + spacing / 2
    return places, (np.linalg.norm(on_scan[found] - places, axis=1) - allowance).clip(0)


def measured(
    scan: Scan, built: Assembled, frame: Frame, points: Floats, dropped: Floats, share: float
) -> Steps[Measured]:
    """For points in the frame. The `dropped` ones are this `share` of all."""
    warnings = []
    if len(built.crossings):
        warnings.append(
            f"Faces pass through each other at {where(built.crossings, frame)}, so a CAD program "
            "may fail to cut the part. Join bodies that overlap, mend the faces there, or try a "
            "smaller tolerance."
        )
    distances, beyond = yield from _distances(scan.mesh, built, points, dropped)
    order = np.argsort(-distances)
    missed = order[distances[order] > 2 * scan.tolerance + scan.spacing]
    if len(missed):
        warnings.append(
            f"The mesh lies up to {distances.max() * frame.size:.3g} off the part, at "
            f"{where(points[missed], frame)}. If that is real detail, mend the faces there, or "
            "use a finer scan."
        )
    places, overshoots = yield from _overshoots(scan.mesh, scan.spacing, built.model.mesh)
    order = np.argsort(-overshoots)
    unsupported = order[overshoots[order] > SLACK]
    if len(unsupported) > MOST_UNSUPPORTED * len(places):
        warnings.append(
            f"The part reaches {overshoots.max() * frame.size:.3g} beyond the mesh, at "
            f"{where(places[unsupported], frame)}. Mend the faces there, or try another tolerance."
        )
    if len(dropped):
        warnings.append(
            f"{len(dropped):,} points in small separate pieces were left out. If they belong to "
            "the part, select them and fit them by themselves."
        )
    squares = (1 - share) * np.mean(distances**2) + share * np.mean(beyond**2)
    facts = {
        "left_out": len(dropped),
        "rms_all": float(np.sqrt(squares)) * frame.size,
        "max_all": float(max(distances.max(), beyond.max())) * frame.size,
        "overshoot": float(overshoots.max()) * frame.size,
        "unsupported": len(unsupported) / len(places),
    }
    return Measured(distances * frame.size, facts, warnings)
