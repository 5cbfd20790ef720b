"""The choice of a map to the cube, by how well a first solid on it comes untangled.

A cube edge that runs through a crotch or winds round a finger leaves folds which no descent undoes.
Meshes of other sizes give other maps, so these are tried until one serves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.options import FitOptions
from ..fitting.target import Target
from ..geometry.decimate import decimate
from ..geometry.mesh import Mesh
from ..geometry.neighbours import tree_of
from ..geometry.remesh import flip_to_delaunay
from ..memory import remembered
from ..splines.basis import Basis
from ..splines.spline import Spline, grid_params
from ..steps import Progress, Steps, between
from .box import Box, smallest_box
from .cube_map import automatic_chart, marked_chart
from .net_size import AUTOMATIC_COUNT, automatic_net, net_for
from .side_places import SidePlaces
from .volume_fit import UNTANGLE, VolumeFit
from .weak_spots import WeakSpots

# Of the mesh that is mapped to the cube; the fit then corrects the parameters.
PROXY_VERTICES = (4000, 2400, 3100, 1800)
# So many inverted samples, or so many for each cell, are loops that splints will open.
FEW_INVERTED, INVERTED_A_CELL = 8, 0.06
# A corner that is farther from the scan than both of these is a needle, which no descent draws in.
# They are shares of the diagonal, and of the diagonal over the cells along an axis.
SPIKE, SPIKE_OF_A_CELL = 0.03, 0.14
UNTANGLE_SPANS = 2000  # a net of more cells is untangled at half its spans first
T_MESH_COUNT = 900  # control points of the first T-mesh: coarse enough to untangle quickly

Charted = tuple[VolumeFit, Floats, tuple[int, ...]]  # with its box's sides, and its first net


def proxy_sizes(mesh: Mesh) -> list[int]:
    """A small mesh gets smaller ones, or each would be the mesh itself, with the same map."""
    return [round(count * min(len(mesh.points) / PROXY_VERTICES[0], 1)) for count in PROXY_VERTICES]


@remembered
def _proxy(mesh: Mesh, vertices: int) -> Steps[Mesh]:
    return flip_to_delaunay((yield from decimate(mesh, vertices)).mesh, 0.9)


def charted(
    target: Target,
    control: tuple[int, ...] | None,
    options: FitOptions,
    signs: Floats | None,
    marks: tuple[Floats, Ints] | None,
    adaptive: bool,
    vertices: int,
) -> Steps[Charted]:
    """From the map of a stand-in with so many `vertices`."""
    yield Progress("Mapping to a cube", 0.0)
    proxy = yield from _proxy(target.mesh, vertices)
    box = smallest_box(proxy.points, None if signs is None else (signs < 0) * 1.0)
    if control:  # the net's longest direction goes along the shape's
        axes = box.axes[np.argsort(box.sides)[np.argsort(np.argsort(control, kind="stable"))]]
        box = Box.along(axes * np.array([[np.linalg.det(axes)], [1], [1]]), proxy.points)
    net = control or automatic_net(box.sides, options)
    spans = np.array(net, float) - min(options.degree, 2) + 1
    if marks:
        chart = yield from marked_chart(
            proxy,
            marks[1][tree_of(marks[0]).query(proxy.points[proxy.faces].mean(axis=1))[1]],
            spans,
        )
    else:
        turning = np.eye(3) if signs is None else np.rint(box.axes @ (signs < 0))[None]
        chart = yield from automatic_chart(proxy, box, spans, turning)
    if options.tolerance and not control:  # the map suits the last net, and the fit begins coarser
        net = net_for(box.sides, T_MESH_COUNT if adaptive else AUTOMATIC_COUNT, options.degree)
    return (
        VolumeFit(target, SidePlaces.of(chart), options, signs, roaming=marks is None),
        box.sides,
        net,
    )


def _first_bases(net: tuple[int, ...], degree: int) -> tuple[Basis, ...]:
    bases = tuple(Basis(count, degree) for count in net)
    if prod(basis.spans for basis in bases) <= UNTANGLE_SPANS:
        return bases
    return tuple(basis.with_spans(-(-basis.spans // 2)) for basis in bases)


def _has_spike(solid: Spline, scan: Floats) -> bool:
    corners = solid(grid_params([np.arange(2.0)] * 3))
    allowed = max(SPIKE, SPIKE_OF_A_CELL / prod(solid.spans) ** (1 / 3))
    return bool(tree_of(scan).query(corners)[0].max() > allowed)


@dataclass(frozen=True, eq=False)
class Start:
    """A first `solid` on the way to this `net`. Its `spots` have been searched once."""

    fit: VolumeFit
    sides: Floats
    net: tuple[int, ...]
    solid: Spline
    spots: WeakSpots
    inverted: int
    has_spike: bool

    @property
    def serves(self) -> bool:
        few = max(FEW_INVERTED, INVERTED_A_CELL * prod(self.solid.spans))
        return self.inverted <= few and not self.has_spike


class Starts:
    """The starts on the maps that `chart` gives for each of these `proxies`, made as needed."""

    def __init__(self, chart: Callable[[int], Steps[Charted]], proxies: Sequence[int]) -> None:
        self._chart, self._proxies = chart, list(proxies)
        self._waiting: list[Start] = []
        self._fits: list[VolumeFit] = []

    def __len__(self) -> int:
        return len(self._proxies) + len(self._waiting)

    @property
    def iterations(self) -> int:
        """Of all the fits that were begun."""
        return sum(fit.solver.iterations for fit in self._fits)

    def best(self) -> Steps[Start]:
        """The next that serves, or else the best of those that have not been taken."""
        done = 0.0
        while self._proxies and not any(own.serves for own in self._waiting):
            fit, sides, net = yield from between(done, done, self._chart(self._proxies.pop(0)))
            self._fits.append(fit)
            solid, spots = (
                (yield from fit.start(_first_bases(net, fit.options.degree))),
                WeakSpots(),
            )
            solid = yield from between(max(done, 0.3), done := 1, fit.optimised(solid, UNTANGLE))
            folds = yield from spots.search(solid)
            has_spike = _has_spike(solid, fit.places.points)
            self._waiting.append(Start(fit, sides, net, solid, spots, folds.count, has_spike))
        self._waiting.sort(key=lambda own: (own.has_spike, own.inverted))
        return self._waiting.pop(0)
