"""All the curves of one fit: from edges or loose points to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FitError
from ..fitting.left_out import with_left_out
from ..fitting.local_fit import LocalFit
from ..fitting.pins import Pins
from ..fitting.report import meets
from ..fitting.result import Fit
from ..fitting.symmetry import frame_for
from ..geometry.frame import Frame
from ..splines.spline import Spline
from ..steps import Progress, Steps, relay
from .curve import Curve, CurveFit, CurveOptions
from .paths import HANDFUL, Path, edge_paths
from .shape import Shape, ShapeCheck
from .tracing import Tracing, automatic_tracing, found_tracing, row_tracing

MOST_CURVES = 2000  # more chains than this are the edges of a surface mesh
NO_CURVE = "The points fill an area, and show no clear path; fit a surface, or set the order."
AS_NEAR = 2.0  # a fit in another order may have this many times the rms, if its shape is right


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `curves` in their `frame`, and the points that were `rejected`."""

    frame: Frame
    curves: list[CurveFit]
    shape: Shape
    rejected: Ints
    warning: str | None = None

    @property
    def whole(self) -> LocalFit:
        own = [curve.local_fit for curve in self.curves]
        distances = np.concatenate([part.distances for part in own])
        whole = LocalFit(
            tuple(part.splines[0] for part in own), distances, sum(part.iterations for part in own)
        )
        return whole.warned(*(warning for part in own for warning in part.warnings))

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.whole.distances**2))) * self.frame.size


@dataclass(frozen=True, eq=False)
class Job:
    """The checked arguments of a fit, in the world's units."""

    cloud: Floats
    weights: Floats | None
    closed: bool | None
    pins: Mapping[Any, ArrayLike] | None
    options: CurveOptions

    def _each(self, curves: Sequence[Curve]) -> Steps[list[CurveFit]]:
        done: list[CurveFit] = []
        splines: list[Spline] = []
        share = 0.0

        def news(progress: Progress) -> Progress:
            nonlocal share
            share = (
                max(share, (len(done) + progress.done) / len(curves))
                if self.options.count
                else share + ((len(done) + 1) / len(curves) - share) / 50
            )
            return replace(progress, done=share, splines=(*splines, *progress.splines))

        for curve in curves:
            done.append((yield from relay(curve.steps(), news)))
            splines += done[-1].local_fit.splines
        return done

    def _along(self, paths: list[Path], frame: Frame, rejected: Ints) -> Steps[Fitted]:
        count = self.options.count
        held = Pins.checked(self.pins, (count,) if count else None, frame)
        if len(paths) > 1 and (held or self.options.signs is not None):
            raise FitError(
                f"Pins and symmetry apply to one curve, and there are {len(paths)}; fit "
                "them one by one."
            )
        options = replace(self.options, shared=self.options.shared.scaled(frame.size), pins=held)
        local = frame.local(self.cloud)
        curves = [Curve(path, local, self.weights, options) for path in paths]
        done = yield from frame.world_steps(self._each(curves))
        return Fitted(frame, done, Shape.joined([own.shape for own in done]), rejected)

    def along_edges(self, links: Ints) -> Steps[Fitted]:
        if np.count_nonzero(np.bincount(links.ravel()) > 2) > MOST_CURVES:
            raise FitError("The edges form a net, not chains; select edge loops, or fit a surface.")
        frame = frame_for(self.cloud, self.options.signs)
        paths = edge_paths(frame.local(self.cloud), links, self.closed)
        if not paths:
            raise FitError(
                "None of the edges has any length; select edges between points that are apart."
            )
        return (yield from self._along(paths, frame, np.empty(0, int)))

    def _order_warning(self, tracing: Tracing) -> str | None:
        if tracing.fills_area:
            return NO_CURVE
        if not len(tracing.doubts):
            return None
        place = ", ".join(f"{value:.6g}" for value in self.cloud[tracing.doubts[0]])
        return (
            f"The points could be joined in more than one way, as near ({place}); put the rows in "
            "order and set Order to Given (--order given), or join the points with edges."
        )

    def _traced(self, tracing: Tracing) -> Steps[Fitted]:
        rejected = tracing.rejected(len(self.cloud))
        kept = np.delete(self.cloud, rejected, axis=0) if len(rejected) else self.cloud
        frame = frame_for(kept, self.options.signs)  # a far stray must not set the scale
        paths = tracing.paths(frame.local(self.cloud), self.closed, not self.options.through)
        if self.weights is not None:
            rejected = rejected[self.weights[rejected] > 0]
            paths = [path for path in paths if self.weights[path.members].any()] or paths
        fitted = yield from self._along(paths, frame, rejected)
        return replace(fitted, warning=self._order_warning(tracing))

    def _automatic(self, local: Floats) -> Steps[Fitted]:
        """In the likeliest order, or in the other one if that mends a wrong shape."""
        keep_all = self.options.through
        tracing = yield from automatic_tracing(local, keep_all)
        fitted = yield from self._traced(tracing)
        if not fitted.shape.flaws or self.options.count:  # a given count is the likelier cause
            return fitted
        other = yield from (
            found_tracing(local, keep_all)
            if tracing.by_rows
            else row_tracing(local, True, keep_all)
        )
        if not other.differs_from(tracing) or not other.rivals(tracing, local):
            return fitted
        second = yield from self._traced(other)
        is_better = second.shape.flaws < fitted.shape.flaws and second.rms < AS_NEAR * fitted.rms
        return second if is_better else fitted

    def loose(self, order: str) -> Steps[Fitted]:
        local, keep_all = Frame.around(self.cloud).local(self.cloud), self.options.through
        if order == "auto":
            return (yield from self._automatic(local))
        tracing = yield from (
            row_tracing(local, False, keep_all)
            if order == "given"
            else found_tracing(local, keep_all)
        )
        fitted = yield from self._traced(tracing)
        if len(local) <= HANDFUL:
            return fitted
        # A curve is true to a wrong order too, so it is held against the likeliest one.
        likeliest = yield from automatic_tracing(local, keep_all)
        if not likeliest.differs_from(tracing):
            return fitted
        check = ShapeCheck(
            likeliest.paths(fitted.frame.local(self.cloud), self.closed, True),
            self.options.shared.scaled(fitted.frame.size).tolerance,
        )
        shapes = [check.shape(curve.local_fit) for curve in fitted.curves]
        return replace(fitted, shape=Shape.joined(shapes))

    def reported(self, fitted: Fitted, remedy: str) -> Steps[Fit]:
        frame, tolerance = fitted.frame, self.options.shared.tolerance
        whole = fitted.whole.warned(fitted.warning, *fitted.shape.warnings(frame.size, remedy))
        if tolerance and not whole.warnings and not self.options.count:
            is_met = meets(whole.distances * frame.size, tolerance)
            whole = whole.warned(
                None
                if is_met
                else "The tolerance was not met where the points jitter in one place."
            )
        whole, left_out = yield from with_left_out(
            whole,
            frame,
            self.cloud[fitted.rejected],
            len(self.cloud) - len(fitted.rejected),
            "a spike or a stray" if len(fitted.rejected) == 1 else "spikes or strays",
            "To keep every point, use Through Points (--through), or join the points with edges.",
        )
        loops = [spline.periodic[0] for spline in whole.splines]
        return whole.as_fit(
            frame,
            self.cloud,
            tolerance,
            None,
            self.weights,
            np.concatenate([curve.measured for curve in fitted.curves]),
            kind="curve",
            layout="closed" if all(loops) else "mixed" if any(loops) else "open",
            sampled=any(curve.is_sampled for curve in fitted.curves),
            rejected=len(fitted.rejected),
            **left_out,
            **fitted.shape.facts(frame.size),
        )
