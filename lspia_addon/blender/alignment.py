"""How a result's objects lie against their scan, after the user has moved either of them.

Moving an object changes its matrix and not its points, so the points still say where it was
fitted. Applying a transform or setting an origin, on the result or on the scan, breaks that. The
possible readings are therefore tried against the scan.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, spread
from ..geometry.neighbours import tree_of
from ..solids.sides import outward_boundary
from .as_fitted import origin_shift
from .nets import base_points
from .nurbs_in import read_splines
from .placement import Placement, is_at, is_flat, shifted, transformed
from .record import Record

SCAN_SAMPLE = 100_000  # points: their spacing is the smallest move that can be told
RESULT_SAMPLE = 2000  # places, whose mean distance is then known to a few percent
CLEARLY = 0.9  # a less likely reading must bring the distance below this share


def _world(obj: Any) -> Floats:
    return np.array(obj.matrix_world, float)


@dataclass(frozen=True, eq=False)
class Alignment:
    """`frame` takes the coordinates of the last fit to those of `placement`.

    If it is None, they are lost, and the objects count as they stand in the world.
    """

    main: Any
    state: dict[str, Any]
    placement: Placement
    frame: Floats | None

    @property
    def is_untouched(self) -> bool:
        """Whether the main object has the matrix that it was given."""
        return is_at(self.main, self.state["matrix"])

    def shift(self, obj: Any) -> Floats:
        """From an object's coordinates to those that it was made in.

        If its matrix is as it was, then points that have all moved have been edited.
        """
        is_main = obj == self.main
        is_untouched = self.is_untouched if is_main else obj.matrix_basis.is_identity
        return np.eye(4) if is_untouched else origin_shift(obj.data)

    def _as_made(self, obj: Any) -> Floats:
        state = self.state
        if obj == self.main and "to_fit" in state:
            return np.array(state["to_fit"])
        if obj != self.main or obj.type != "LATTICE":
            return shifted(np.eye(4), np.array(state["offset"]))
        return np.linalg.pinv(np.array(state["moved"]) @ state["to_world"]) @ state["matrix"]

    def to_fit(self, obj: Any) -> Floats:
        """From the main object's coordinates, or a companion's, to the scan's placement."""
        if self.frame is None:
            return self.placement.from_world @ _world(obj)
        return self.frame @ self._as_made(obj) @ self.shift(obj)

    @property
    def moved(self) -> Floats:
        """The user's move of the result away from where its scan was, in the world."""
        if self.frame is None:
            return np.eye(4)
        if self.is_untouched:
            return np.array(self.state["moved"])
        at_home = (
            np.array(self.state["to_world"]) @ self._as_made(self.main) @ self.shift(self.main)
        )
        return _world(self.main) @ np.linalg.inv(at_home)

    @property
    def has_scan_moved(self) -> bool:
        """Whether the scan has gone elsewhere, and not just got another origin."""
        if self.frame is None:
            return False
        now = self.placement.to_world @ self.frame  # a new parent rounds it anew
        return not np.allclose(now, self.state["to_world"], atol=1e-6)


def _places(main: Any) -> Floats:
    """Some places on the result, in its own coordinates."""
    if main.type == "MESH":
        places = base_points(main.data)
    else:
        splines = read_splines(main, np.eye(4))
        pieces = outward_boundary(splines[0]) if main.type == "LATTICE" else splines
        grids = [piece.grid([np.linspace(0, 1, n) for n in piece.shape]) for piece in pieces]
        places = np.vstack([grid.reshape(-1, 3) for grid in grids])
    return places[spread(len(places), RESULT_SAMPLE)]


def align(main: Any, record: Record, placement: Placement, points: Floats) -> Alignment:
    """`points` are the scan's, in the coordinates of its `placement`."""
    state = dict(record.state)
    frames = (np.eye(4), placement.from_world @ state["to_world"], None)
    best, *others = (Alignment(main, state, placement, frame) for frame in frames)
    others = [
        own for own in others if not np.allclose(own.to_fit(main), best.to_fit(main), atol=1e-6)
    ]
    points = points[spread(len(points), SCAN_SAMPLE)]
    if not others or not len(points) or not np.isfinite(points).all():
        return best
    tree, places = tree_of(points), _places(main)

    def distance(alignment: Alignment) -> float:
        to_fit = alignment.to_fit(main)
        return (
            np.inf if is_flat(to_fit) else float(tree.query(transformed(to_fit, places))[0].mean())
        )

    for other in others:
        best = other if distance(other) < CLEARLY * distance(best) else best
    return best
