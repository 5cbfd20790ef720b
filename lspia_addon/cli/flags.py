"""The flags that stand for settings, made from their declarations."""

import argparse
import re
from math import isfinite, radians
from typing import Any

from ..errors import FitError
from ..formats.tables.columns import parse_columns
from ..settings import SETTINGS, Setting, Values, completed
from ..settings.declarations import BAKE, FINENESS, RESOLUTION
from .plan import UsageError

# The settings of what is made of a fit, by kind.
OUTPUT_SETTINGS = {
    "curve": (FINENESS,),
    "surface": (FINENESS, BAKE, RESOLUTION),
    "solid": (FINENESS, BAKE, RESOLUTION),
    "part": (FINENESS,),
    "image": (),
}


def _counts(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"0*[1-9]\d{0,8}(x0*[1-9]\d{0,8})*", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count such as 32 or 32x32")
    return tuple(map(int, text.lower().split("x")))


def count(text: str) -> int:
    if len(_counts(text)) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not one whole number")
    return int(text)


def columns(text: str) -> str:
    try:
        parse_columns(text)
    except FitError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
    return text


def _amount(text: str) -> float:
    try:
        if isfinite(value := float(text)) and value >= 0:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, zero or more")


def _tolerance(text: str) -> tuple[float, bool]:
    """The number, and whether it is a percentage."""
    if not (value := _amount(text.strip().removesuffix("%"))):
        raise argparse.ArgumentTypeError("the tolerance must be above zero")
    return value, text.strip().endswith("%")


def dimension(setting: Setting) -> int:
    return len(setting.default) if isinstance(setting.default, tuple) else 1


def _syntax(setting: Setting) -> dict[str, Any]:
    """How argparse reads the flag's value."""
    if words := setting.words or setting.lower_choices:
        return {"choices": words, "type": str.upper if words[0].isupper() else str}
    if isinstance(setting.default, bool):
        return {"action": "store_const", "const": not setting.default}
    if setting.name == "tolerance":
        return {"type": _tolerance, "metavar": "D|P%"}
    if setting.name == "control" or isinstance(setting.default, tuple):
        return {"type": _counts, "metavar": "x".join("N" * dimension(setting))}
    if isinstance(setting.default, float):
        return {"type": _amount, "metavar": "DEGREES" if setting.unit == "ANGLE" else "X"}
    if setting.name == "degree":  # few enough to list
        return {"type": int, "choices": range(int(setting.low or 0), int(setting.high or 0) + 1)}
    return {"type": count, "metavar": "N"}


def add_flags(parser: argparse.ArgumentParser, kinds: tuple[str, ...]) -> None:
    """A flag that is not given is None, so the default is always the declaration's."""
    settings = {name: setting for kind in kinds for name, setting in SETTINGS[kind].items()}
    settings |= {setting.name: setting for setting in OUTPUT_SETTINGS[kinds[0]]}
    for name, setting in settings.items():
        if setting.flag:
            tip = setting.help.partition(". Zero")[0].replace("%", "%%")  # a flag takes no zero
            tip = tip[0].lower() + tip[1:]
            if setting.default is True:
                tip = f"do not {tip.removeprefix('also ')}"
            parser.add_argument(setting.flag, dest=name, help=tip, **_syntax(setting))


def output_value(args: argparse.Namespace, setting: Setting) -> Any:
    given = getattr(args, setting.name, None)
    return setting.default if given is None else given


def kind_of(args: argparse.Namespace) -> str:
    return "sections" if getattr(args, "count", None) else str(args.kind)


def check_flags(args: argparse.Namespace) -> None:
    """Refuse a flag that another one would set aside."""
    settings = SETTINGS[kind_of(args)]
    for setting in settings.values():
        is_given = getattr(args, setting.name, None) is not None
        if is_given and setting.unless and getattr(args, setting.unless):
            raise UsageError(f"{settings[setting.unless].flag} takes no {setting.flag}")
    if getattr(args, "pose", None) and output_value(args, BAKE):
        raise UsageError("--pose takes no --bake: the bound copy keeps the scan's own materials")


def _value(setting: Setting, given: Any, whole: float) -> Any:
    if isinstance(given, str):
        return given.upper() if setting.choices else bool(setting.words.index(given))
    if setting.name == "tolerance":
        return given[0] * (whole / 100 if given[1] else 1)
    if isinstance(given, tuple):  # one number serves every direction
        size = dimension(setting)
        return given[0] if size == 1 else (given * size)[:size]
    return radians(given) if setting.unit == "ANGLE" else given


def settings_of(args: argparse.Namespace, whole: float) -> Values:
    """The settings for one input. A tolerance in percent is a share of `whole`."""
    values: Values = {}
    for name, setting in SETTINGS[kind_of(args)].items():
        if (given := getattr(args, name, None)) is not None:
            values[name] = _value(setting, given, whole)
            if setting.unit == "ANGLE" and setting.needs:  # its switch has no flag
                values[setting.needs] = True
    return completed(kind_of(args), values)
