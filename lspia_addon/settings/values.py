"""The values of a kind's settings, and what they mean to its pipeline."""

from collections.abc import Mapping
from typing import Any

from ..errors import FitError
from ..limits import MAX_LATTICE_POINTS
from .declarations import SETTINGS
from .setting import Values


def completed(kind: str, values: Mapping[str, Any]) -> Values:
    """Every setting of a kind of fit: those given, and the defaults for the rest."""
    return {name: values.get(name, setting.default) for name, setting in SETTINGS[kind].items()}


def in_effect(kind: str, values: Values) -> Values:
    """The values, with the defaults in place of those that a switch sets aside."""
    idle = (own for own in SETTINGS[kind].values() if own.unless and values[own.unless])
    return values | {setting.name: setting.default for setting in idle}


def net_of(values: Values) -> tuple[int, ...] | None:
    """The control counts, or None if they are automatic."""
    counts = (
        (values["control"],) if isinstance(values["control"], int) else tuple(values["control"])
    )
    if any(counts) and not all(counts):
        raise FitError("Some control counts are zero; set all of them, or none for automatic.")
    return counts if any(counts) else None


def check_lattice(values: Values) -> None:
    if max(net_of(values) or [0]) > MAX_LATTICE_POINTS:
        raise FitError(
            f"Blender's lattices have at most {MAX_LATTICE_POINTS} points an axis; use fewer, "
            "or write the solid as .json from the command line."
        )


def pipeline_options(kind: str, values: Values) -> Values:
    """The keyword arguments of the kind's pipeline, but for those that come from the scan."""
    values = in_effect(kind, values)
    options = {
        setting.keyword: setting.as_keyword(values[name])
        for name, setting in SETTINGS[kind].items()
        if setting.keyword and (setting.needs is None or values[setting.needs])
    }
    if "control" not in values:
        return options
    net = net_of(values)
    # An image's net is (across, up) for the user, and (rows, columns) for the fit.
    options["control"] = net[::-1] if net and kind == "image" else net
    if values.get("bezier") and values["degree"] > 3:
        raise FitError("Blender's Bezier curves are cubic; use degree 3 or less, or NURBS.")
    if values.get("make_cage") and values["layout_type"] == "AUTO" and not net:
        options["layout"] = "network"
    return options
