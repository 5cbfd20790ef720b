"""Control points that a fit must leave in place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import FitError
from ..geometry.frame import Frame


@dataclass(frozen=True, eq=False)
class Pins:
    """Control points that stay where the user put them: their flat indices and places."""

    indices: Ints
    points: Floats

    @classmethod
    def checked(
        cls, pins: Mapping[Any, ArrayLike] | None, net: tuple[int, ...] | None, frame: Frame
    ) -> "Pins | None":
        if not pins:
            return None
        if net is None:
            raise FitError("Pins name control points of a known net; give the control count too.")
        try:
            indices = np.ravel_multi_index(
                tuple(np.array(list(pins)).reshape(len(pins), len(net)).T), net
            )
            points = np.asarray_chkfinite(list(pins.values()), float).reshape(len(pins), 3)
        except (TypeError, ValueError):
            raise FitError(
                f"Each pin must map an index into the {'x'.join(map(str, net))} net to a "
                "finite point."
            ) from None
        return cls(np.asarray(indices), frame.local(points))
