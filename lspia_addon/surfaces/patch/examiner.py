"""Looking at the shape of a patch or a tube, and ironing out what can be."""

from dataclasses import dataclass, replace

from ...fitting.local_fit import LocalFit
from ...fitting.shape import Inspector
from ...fitting.support import Support
from ...splines.spline import Spline
from ...steps import Steps
from ..outcome import PLEATS, Fitted, checked, stays_close
from .fit import PatchFit
from .ironing import distances_after, ironed
from .pleats import is_pleated


@dataclass(frozen=True, eq=False)
class Examiner:
    """For the results of one `fit`."""

    fit: PatchFit
    layout: str
    support: Support

    def _ironed(self, local_fit: LocalFit) -> Steps[LocalFit]:
        fit, layout, inspector = self.fit, self.layout, Inspector(self.support)
        plain = yield from checked(local_fit, layout, inspector)
        if Fitted(plain, layout).is_sound or local_fit.tspline or fit.pins:
            return plain
        old, before = local_fit.splines[0], local_fit.distances
        spline = yield from ironed(old, inspector, fit.signs)
        if spline is None or spline is old:
            return plain
        after = yield from distances_after(old, spline, fit.target.points, before)
        if not stays_close(before, after, fit.options.tolerance):
            return plain
        local_fit = replace(local_fit, splines=(spline,), distances=after)
        return (yield from checked(local_fit, layout, inspector))

    def examined(self, local_fit: LocalFit) -> Steps[Fitted]:
        """With its tangles ironed out, if that leaves it about as close; and with its warnings."""
        local_fit = yield from self._ironed(local_fit)
        whole = local_fit.tspline.tensor if local_fit.tspline else local_fit.splines[0]
        has_pleats = yield from is_pleated(whole, self.fit.normals)
        return Fitted(local_fit.warned(PLEATS if has_pleats else None), self.layout)

    def folded(self, spline: Spline) -> Steps[float]:
        """The share of the area, before any ironing."""
        faults = yield from Inspector(self.support).faults([spline])
        return float(faults.areas @ faults.folded)
