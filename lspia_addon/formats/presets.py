"""Presets: named settings, built in or kept as one JSON file each."""

import json
from pathlib import Path
from urllib.parse import quote, unquote

from ..errors import FitError
from ..file_locks import patiently
from ..settings import SETTINGS, Values, completed
from .atomic import write_text
from .text import decode

FORMAT, VERSION = "lspia-preset", 1
BUILT_IN = {"Draft": 0.6, "Balanced": 1.0, "Fine": 1.6}  # their detail


def _path(folder: Path, name: str) -> Path:
    return folder / f"{quote(name, safe=' ')}.json"


def own_presets(folder: Path) -> list[str]:
    return sorted(unquote(path.stem) for path in folder.glob("*.json"))


def save_preset(folder: Path, name: str, settings: dict[str, Values]) -> None:
    """`settings` holds the values for each kind of fit."""
    if not name.strip() or name in BUILT_IN:
        raise FitError(f"A preset cannot be called {name!r}; choose another name.")
    write_text(
        _path(folder, name),
        json.dumps({"format": FORMAT, "version": VERSION, "settings": settings}, indent=1),
    )


def remove_preset(folder: Path, name: str) -> None:
    if name not in own_presets(folder):
        raise FitError(f"You have no preset called {name!r}.")
    try:
        patiently(_path(folder, name).unlink)
    except OSError as error:
        raise FitError(f"Cannot remove the preset {name!r}: {error.strerror}.") from None


def load_preset(folder: Path, name: str, kind: str) -> Values:
    if name in BUILT_IN:
        values = completed(kind, {"detail": BUILT_IN[name]})
        fineness = ("detail", "tolerance", "control", "quads")
        return {key: values[key] for key in fineness if key in values}
    try:
        document = json.loads(decode(_path(folder, name).read_bytes()))
        if document["format"] != FORMAT or document["version"] > VERSION:
            raise ValueError("it is from a newer LSPIA")
        values = completed(kind, document["settings"].get(kind, {}))
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise FitError(f"Cannot read the preset {name!r}: {error}.") from None
    return {key: value for key, value in values.items() if SETTINGS[kind][key].in_presets}
