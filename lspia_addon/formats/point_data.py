"""Values at a scan's points, by name."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..steps import T

Fields = dict[str, Floats]  # by name: (n, channels)

BOOKKEEPING = ("gmsh:", "medit:")  # meshio writes a format's own labels under such names


def as_fields(arrays: Mapping[str, Floats], points: int) -> Fields:
    """Those that hold numbers for each point."""
    return {
        name: np.asarray(values, float).reshape(points, -1)
        for name, values in arrays.items()
        if len(values) == points and values.size and values.dtype.kind in "biuf"
        if not name.startswith(BOOKKEEPING)
    }


def chosen_fields(fields: Mapping[str, T], names: Sequence[str], owner: str) -> dict[str, T]:
    """The named ones of an `owner`'s."""
    for name in names:
        if name not in fields:
            others = f"choose from {', '.join(list(fields)[:20])}" if fields else "it has none"
            raise FitError(f"{owner} has no values at its points named {name!r}; {others}.")
    return {name: fields[name] for name in names}
