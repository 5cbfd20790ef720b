"""The stages from a scan to a sound part: afresh, or from those of an earlier fit.

Every refit starts from the last fresh fit, never from another refit, so that refits cannot drift.
"""

from dataclasses import dataclass

from ..memory import Slot, remembered
from ..steps import Steps, between
from .assembly import Assembled, Unsound, assembled, fit_free
from .carry_over import Labelling, carry_faces, carry_mends
from .intent import regularised
from .mending import Mender
from .regions.exported import exported_segments
from .regions.facets import Facets
from .regions.scanned import ScanSearch, scanned_segments
from .regions.segments import Segments
from .scan import Scan


@dataclass(frozen=True, eq=False)
class _Stages:
    """What a fit has gone through. It has the `cores` of an export, or the `search` of a scan."""

    cores: Segments | None
    search: ScanSearch | None
    labelling: Labelling
    result: Assembled


def _stages(scan: Scan, given: Segments, intent: bool, earlier: _Stages | None) -> Steps[_Stages]:
    segments = given.copy()
    cores, search = (earlier.cores, earlier.search) if earlier else (None, None)
    if scan.is_export:
        steps = exported_segments(
            Facets(scan.mesh, scan.exactness), segments, scan.tolerance, cores
        )
        cores = yield from between(0, 0.55, steps)
    else:
        search = yield from between(0, 0.55, scanned_segments(scan, segments, search))
    found = segments.copy()
    held = (yield from carry_faces(scan, segments, earlier.labelling)) if earlier else set()
    if intent:
        yield from between(0.55, 0.65, regularised(scan, segments, held))
    mender = Mender(scan, segments)
    if scan.is_export:
        mender.unpinch()
    yield from fit_free(scan, segments)
    unmended = segments.labels.copy()
    if earlier and (yield from carry_mends(mender, earlier.labelling)):
        return earlier
    result = yield from between(0.65, 1, assembled(mender))
    labelling = Labelling(scan.tolerance, found, unmended, segments, mender.strikes)
    return _Stages(cores, search, labelling, result)


def _refitted(scan: Scan, given: Segments, intent: bool, fresh: _Stages) -> Steps[Assembled | None]:
    """None if the faces do not join, or pass through each other."""
    try:
        result = (yield from _stages(scan, given, intent, fresh)).result
    except Unsound:
        return None
    return None if len(result.crossings) else result


@remembered
def built(scan: Scan, given: Segments, intent: bool) -> Steps[Assembled]:
    """With the user's `given` faces. Raises `Unsound`."""
    slot = Slot("part", scan.mesh, scan.method, intent)
    fresh: _Stages | None = slot.read()
    if fresh and (result := (yield from _refitted(scan, given, intent, fresh))):
        return result
    fresh = yield from _stages(scan, given, intent, None)
    if not len(fresh.result.crossings):
        slot.write(fresh)
    return fresh.result
