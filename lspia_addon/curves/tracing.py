"""What curves loose points make: by their rows if those are a plausible path, else by search."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints, norm, spread
from ..geometry.neighbours import tree_of
from ..memory import remembered
from ..steps import Steps
from .clusters import Strand, found_strands
from .ordering import MOST_POINTS, is_linear, is_short
from .paths import CLOSING_GAP, HANDFUL, Path, looks_closed, ordered_path
from .pauses import calm_path
from .polylines import SAME_PLACE, coarsened, is_fresh, length_of, main_axes, roughness
from .signals import abscissa, is_sampled, stretching
from .spikes import FEWEST, LONGEST, spikes
from .strands import row_strands

SMOOTHER = 2.5  # another order must be this many times smoother; noise alone gives up to two
SHUFFLED = 0.7  # of the distance to any row: a step this long leads nowhere
MUCH_PAUSED = 0.05  # of the points: so many that stand still in a row are no accident of sorting
WINDING = 0.6  # radians a step: a tour through an area turns about one
MANY = 100  # fewer points on a winding curve may look like an area
SLENDER = 4.0  # points this many times as long as broad are also searched with their breadth grown
CLEARER = 1.2  # the order found that way is taken if it is this many times smoother
STRAIGHT = 1e-5  # of the length: a smaller breadth is rounding


@dataclass(frozen=True, eq=False)
class Tracing:
    """The `strands` that the points make. `by_rows` says that the rows gave their order."""

    strands: list[Strand]
    by_rows: bool
    fills_area: bool = False  # whether the points, in no order, fill an area
    doubts: Ints = field(default_factory=lambda: np.empty(0, int))  # points with two ways on

    def rejected(self, count: int) -> Ints:
        """Those of `count` points that are in no strand."""
        is_out = np.ones(count, bool)
        for strand in self.strands:
            is_out[strand.members] = False
        return np.flatnonzero(is_out)

    def paths(self, points: Floats, closed: bool | None, is_calmed: bool) -> list[Path]:
        """The strands' paths. Where they are not calmed, they run through every point."""
        return [_path(points, strand, closed, is_calmed) for strand in self.strands]

    def differs_from(self, other: "Tracing") -> bool:
        return (
            self.by_rows != other.by_rows
            or len(self.strands) != len(other.strands)
            or any(
                not np.array_equal(first.members, second.members)
                for first, second in zip(self.strands, other.strands, strict=True)
            )
        )

    def rivals(self, other: "Tracing", points: Floats) -> bool:
        """Whether this order is a clear path, of as many points, and not far rougher."""
        if self.fills_area or len(self.doubts):
            return False
        if len(self.rejected(len(points))) > len(other.rejected(len(points))):
            return False
        return _cost(points, self) < SMOOTHER * _cost(points, other)


def _path(points: Floats, strand: Strand, closed: bool | None, is_calmed: bool) -> Path:
    members, line = strand.members, points[strand.members]
    direction = None if closed else abscissa(line)
    if direction is not None and stretching(line, direction) is not None:
        return ordered_path(points, members, False)  # its jitter goes when it is drawn out
    build = calm_path if is_calmed else ordered_path
    closed = strand.closed if closed is None else closed
    if closed is not None:
        return build(points, members, closed)
    path = build(points, members, False)
    meets = norm(line[0] - line[-1]) <= SAME_PLACE and len(path.guide) > 3
    # Spikes that were the first or last rows leave a wider gap between the ends.
    lost = len(points) - 1 - int(np.ptp(members))
    widest = CLOSING_GAP + (lost if lost <= LONGEST else 0)
    is_loop = meets or looks_closed(coarsened(path.guide, MOST_POINTS), widest)
    return build(points, members, True) if is_loop else path


def _despiked(points: Floats, strand: Strand) -> Steps[Strand]:
    line = points[strand.members]
    direction = None if strand.closed else abscissa(line)
    if direction is not None and (matrix := stretching(line, direction)) is not None:
        line = line @ matrix
    found = yield from spikes(
        line, bool(strand.closed), strand.closed is None and direction is None
    )
    return replace(strand, members=strand.members[~found])


@remembered
def row_tracing(points: Floats, split: bool, keep_all: bool) -> Steps[Tracing]:
    """By the rows. Only if they are to be `split` may jumps part them, and be joined otherwise."""
    strand = Strand(np.arange(len(points)))
    if not keep_all:
        strand = yield from _despiked(points, strand)
    if not split or abscissa(points[strand.members]) is not None:
        return Tracing([strand], True)
    return Tracing([Strand(members) for members in row_strands(points, strand.members)], True)


def _widened(points: Floats) -> Floats | None:
    """Slender points, made as broad as they are long."""
    axes, (length, breadth, _) = main_axes(points)
    if not STRAIGHT * length < breadth < length / SLENDER:
        return None
    widened: Floats = points @ (axes.T * (1, length / breadth, length / breadth))
    return widened


def _cost(points: Floats, tracing: Tracing, paused: Ints | None = None) -> float:
    """The strands' roughness, and what a detour to each rejected point would add."""
    is_used = np.zeros(len(points), bool)
    is_used[spread(len(points), MOST_POINTS)] = True
    if paused is not None:
        is_used[paused] = False
    chosen = [strand.members[is_used[strand.members]] for strand in tracing.strands]
    cost = sum(roughness(points[members]) for members in chosen if len(members) > 2)
    kept, rejected = np.sort(np.concatenate(chosen)), tracing.rejected(len(points))
    rejected = rejected[is_used[rejected]]
    if tracing.by_rows:
        leaps = norm(points[rejected] - points[kept[(np.searchsorted(kept, rejected) - 1).clip(0)]])
    else:
        leaps = tree_of(points[kept]).query(points[rejected])[0]
    return cost + 2 * np.pi * float(leaps.sum())


def _sampled_order(points: Floats) -> Ints | None:
    """The order of a shuffled signal: along an axis on which its points lie at equal steps."""
    for column in points.T if len(points) >= FEWEST else ():
        if is_sampled(np.sort(column)):
            return np.argsort(column)
    return None


def _found(points: Floats, searched: Floats, keep_all: bool) -> Steps[Tracing]:
    strands = []
    found, doubts = yield from found_strands(searched, keep_all)
    for strand in found:
        strands.append(strand if keep_all else (yield from _despiked(points, strand)))
    return Tracing(strands, False, doubts=doubts)


@remembered
def found_tracing(points: Floats, keep_all: bool) -> Steps[Tracing]:
    """Whatever the rows' order."""
    if (order := _sampled_order(points)) is not None:
        strand = Strand(order, False)
        return Tracing([strand if keep_all else (yield from _despiked(points, strand))], False)
    plain = yield from _found(points, points, keep_all)
    if len(points) >= FEWEST and (widened := _widened(points)) is not None and is_linear(widened):
        other = yield from _found(points, widened, keep_all)
        return other if CLEARER * _cost(widened, other) < _cost(widened, plain) else plain
    lines = [points[strand.members] for strand in plain.strands]
    is_rough = sum(map(roughness, lines)) > WINDING * sum(map(length_of, lines))
    return replace(plain, fills_area=len(points) >= MANY and is_rough and not is_linear(points))


def _is_plain(points: Floats, rows: Tracing) -> bool:
    """Whether the rows are so clearly in order that no search could do better."""
    if len(points) <= HANDFUL + 1 and norm(points[0] - points[-1]) <= SAME_PLACE:
        return True  # whoever typed the first point again has drawn a loop
    lines = [points[strand.members] for strand in rows.strands]
    if len(lines) == 1 and (direction := abscissa(lines[0])) is not None:
        return is_sampled(lines[0][is_fresh(lines[0])] @ direction) or is_short(lines[0])
    return sum(map(len, lines)) == len(points) and all(map(is_short, lines))


def _is_shuffled(points: Floats) -> bool:
    """Whether a row is about as far from the next as from any other."""
    if len(points) < FEWEST:
        return False
    rows = spread(len(points) - 1, MOST_POINTS)
    others = np.random.default_rng(0).permutation(rows)
    to_next, to_any = (norm(points[rows] - points[own]) for own in (rows + 1, others))
    # A long pause misleads the median, and a far stray the mean.
    is_far = np.median(to_next) > SHUFFLED * np.median(to_any)
    return bool(is_far and to_next.mean() > SHUFFLED * to_any.mean()) and abscissa(points) is None


@remembered
def automatic_tracing(points: Floats, keep_all: bool) -> Steps[Tracing]:
    """By the rows, unless another order is far smoother."""
    if _is_shuffled(points):
        return (yield from found_tracing(points, keep_all))
    rows = yield from row_tracing(points, True, keep_all)
    if _is_plain(points, rows):
        return rows
    widened = _widened(points)
    judged = points if widened is None else widened
    # A pause is rough in any order, and says nothing against the rows.
    paused = np.concatenate([calm_path(judged, own.members, False).paused for own in rows.strands])
    lines = [points[own.members[~np.isin(own.members, paused)]] for own in rows.strands]
    if len(paused) > len(points) * MUCH_PAUSED and all(map(is_short, filter(len, lines))):
        return rows
    found = yield from found_tracing(points, keep_all)
    if found.fills_area and abscissa(points) is not None:  # a signal that is mostly noise
        return rows
    return found if SMOOTHER * _cost(judged, found, paused) < _cost(judged, rows, paused) else rows
