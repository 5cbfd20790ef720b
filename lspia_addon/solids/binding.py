"""A scan's vertices bound to a lattice, so that they follow any affine move of its points.

A vertex is the lattice's blend at some parameters, plus the detail by which that misses it. The
detail is stored as shares of the steps from there to six probes, which the lattice moves too.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TINY, Floats, chunks, dot, norm
from ..geometry.frame import Frame
from ..splines.lattice import Lattice
from ..splines.spline import Spline
from ..steps import Steps
from .inversion import invert

EXACT_BINDING = 100_000  # vertices; more are bound only near their feet, where they lie outside
NEARLY_INSIDE = 0.01  # of the diagonal; the quick search leaves no enclosed vertex farther off
NO_DETAIL = 1e-6  # of the diagonal: less is not worth probes
# From the probes' centre to each, in cells. Nearer ones would magnify an edit in the detail.
PROBE_STEP = 1.5
FLAT = 1e-7  # of the probes' spread: a direction in which they have less cannot carry detail


@dataclass(frozen=True, eq=False)
class Probes:
    """Probe k of a vertex rests at `centres + steps[k]`, and has the share `shares[:, k]`."""

    centres: Floats  # (n, 3), in the rest box
    steps: Floats  # (6, 3)
    shares: Floats  # (n, 6); all zero where there is no detail


@dataclass(frozen=True, eq=False)
class Binding:
    """With M for Blender's modifier, the `points` are, for the lattice as it was bound,

    M(rest) + sum(shares * (M(probe) - M(rest))) + offsets.

    The fixed `offsets` cancel those that M adds to the blend.
    """

    points: Floats
    rest: Floats
    offsets: Floats
    probes: Probes | None

    def shifted(self, by: Floats) -> "Binding":
        probes = self.probes and replace(self.probes, centres=self.probes.centres + by)
        return Binding(self.points + by, self.rest + by, self.offsets, probes)


def _steps_to(solid: Spline, params: Floats, probes: Floats) -> Floats:
    """(m, 6, 3): from the solid at each of the `params` to it at the (m, 6, 3) `probes`."""
    steps: Floats = solid(probes.reshape(-1, 3)).reshape(probes.shape) - solid(params)[:, None]
    return steps


def _least_shares(steps: Floats, detail: Floats) -> Floats:
    """The least (m, 6) shares of the (m, 6, 3) steps that add up to the detail."""
    spread = steps.transpose(0, 2, 1) @ steps
    spread += (FLAT * np.trace(spread, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(3)
    return dot(steps, np.linalg.solve(spread, detail[..., None]).transpose(0, 2, 1))


def bind(lattice: Lattice, points: Floats, encloses: bool, turning: float) -> Steps[Binding]:
    """If the lattice's blend `encloses` the points, they have exact parameters and no detail.

    Only the length `turning` of a vertex's detail turns. So the rest of a scan whose selection
    was fitted goes along with the nearest side, and is not swung round as by a lever.
    """
    frame = Frame.around(lattice.points.reshape(-1, 3))
    own = Lattice(
        frame.local(lattice.points), frame.local(lattice.origin), lattice.edges / frame.size
    )
    solid, blend, local = own.as_spline(), own.blend, frame.local(points)
    is_large = len(points) > EXACT_BINDING
    params, misses = yield from invert(blend if encloses else solid, local, rough=is_large)
    if encloses and is_large:  # one vertex that falls short would give every vertex probes
        short = (misses > NO_DETAIL / 10) & (misses < max(turning / frame.size, NEARLY_INSIDE))
        params[short] = (yield from invert(blend, local[short], params[short]))[0]
    reach = np.minimum(PROBE_STEP / np.subtract(lattice.shape, 1), 0.5)
    centres, steps = params.clip(reach, 1 - reach), np.vstack([np.diag(reach), -np.diag(reach)])
    shares, offsets = np.zeros((len(points), 6)), np.empty_like(local)
    for part in chunks(len(points), 1024):
        yield None
        offsets[part] = local[part] - solid(params[part])
        detail = local[part] - blend(params[part])
        detail *= np.minimum(turning / frame.size / (norm(detail) + TINY), 1)[:, None]
        if (has_detail := norm(detail) > NO_DETAIL).any():
            rows = part.start + np.flatnonzero(has_detail)
            at = params[rows], centres[rows, None] + steps
            shares[rows] = _least_shares(_steps_to(blend, *at), detail[has_detail])
            offsets[rows] -= np.einsum("mk,mki->mi", shares[rows], _steps_to(solid, *at))
    probes = Probes(lattice.at_rest(centres), steps @ lattice.edges, shares)
    return Binding(
        points, lattice.at_rest(params), offsets * frame.size, probes if shares.any() else None
    )
