"""What the artist has said about a layout: where it should be finer, and lines to follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Mask, dot, norm, runs, spread
from ...errors import FitError
from ...geometry.frame import Frame
from ...geometry.mesh import Mesh
from ...geometry.neighbours import tree_of

FULL_DENSITY = 9  # times the quads for an area at a weight of one: sides a third as long
PAINTED_POINTS = 100_000  # a sample of a larger scan's is far finer than any cage
GUIDE_STEP = 0.002  # of the diagonal: shorter than the edges that will follow a guide
GUIDE_REACH = 0.1  # of the diagonal: a farther guide was not drawn on this scan


def _segments(guides: Sequence[ArrayLike]) -> Floats:
    try:
        lines = [np.asarray(guide, float) for guide in guides]
    except (TypeError, ValueError):
        lines = [np.empty(0)]
    if not all(
        g.ndim == 2 and g.shape[1] == 3 and len(g) > 1 and np.isfinite(g).all() for g in lines
    ):
        raise FitError("Each guide must be two or more finite points, as an (n, 3) array.")
    return np.vstack([np.empty((0, 2, 3)), *(np.stack([g[:-1], g[1:]], axis=1) for g in lines)])


def _on_mesh(segments: Floats, mesh: Mesh) -> Floats:
    """Short pieces of the segments that are near the mesh, dropped onto it."""
    faces, barycentrics = mesh.sample(PAINTED_POINTS)
    places = mesh.interpolate(mesh.points, faces, barycentrics)
    steps = segments[:, 1] - segments[:, 0]
    counts = (norm(steps).clip(max=2) / GUIDE_STEP).astype(int) + 1
    owner, place = runs(counts)
    shares = (place[:, None] + np.arange(2)) / counts[owner, None]
    ends = segments[owner, :1] + shares[..., None] * steps[owner, None]
    distances, found = tree_of(places).query(ends)
    normals = mesh.area_vectors[faces[found]] / mesh.areas[faces[found], None]
    dropped = ends - dot(ends - places[found], normals)[..., None] * normals
    is_near = (distances < GUIDE_REACH).all(axis=1)
    if not is_near.any():
        raise FitError("No guide is near the scan; draw them on its surface.")
    # Beyond a border there is nothing to drop onto.
    is_over = norm(dropped - places[found]) < 4 * np.sqrt(mesh.areas.sum() / PAINTED_POINTS)
    return dropped[is_near & is_over.all(axis=1)]


@dataclass(frozen=True, eq=False)
class Steering:
    """In the fit's frame: (s, 2, 3) short segments of `guides`, and `weights` at `places`."""

    guides: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))
    places: Floats | None = None
    weights: Floats | None = None

    @classmethod
    def checked(
        cls,
        guides: Sequence[ArrayLike] | None,
        density: ArrayLike | None,
        points: Floats,
        frame: Frame,
        mesh: Mesh | None,
    ) -> "Steering":
        """From the caller's arguments. `mesh` is the scan in the `frame`, if there are guides."""
        steering = cls()
        if guides is not None and mesh and len(segments := _segments(guides)):
            steering = cls(_on_mesh(frame.local(segments), mesh))
        if density is None:
            return steering
        try:
            weights = np.asarray(density, float)
        except (TypeError, ValueError):
            weights = np.empty(0)
        if weights.shape != (len(points),) or not ((weights >= 0) & (weights <= 1)).all():
            raise FitError(
                f"The density needs one number from 0 to 1 for each of the {len(points):,} points."
            )
        some = spread(len(points), PAINTED_POINTS)
        return replace(steering, places=frame.local(points[some]), weights=weights[some])

    @property
    def is_set(self) -> bool:
        return bool(len(self.guides)) or self.weights is not None

    def density_at(self, points: Floats) -> Floats:
        """The factor on the quads for an area."""
        if self.places is None or self.weights is None:
            return np.ones(len(points))
        return FULL_DENSITY ** self.weights[tree_of(self.places).query(points)[1]]

    def mirrored(self, signs: Floats) -> "Steering":
        """For the half that is laid out. What was said of one side holds for both."""
        is_behind = self.guides[:, :, signs.argmin()].mean(axis=1) < 0
        own, others = self.guides[~is_behind], self.guides[is_behind] * signs
        others = others[tree_of(own[:, 0]).query(others[:, 0])[0] > GUIDE_REACH / 4]
        both = replace(self, guides=np.vstack([own, others]))
        if self.places is None or self.weights is None:
            return both
        images = self.weights[tree_of(self.places).query(self.places * signs)[1]]
        return replace(both, weights=np.maximum(self.weights, images))

    def with_guides(self, chosen: Mask) -> "Steering":
        return replace(self, guides=self.guides[chosen])
