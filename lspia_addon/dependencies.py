"""Checking that scipy works. Blender's extensions share one copy, and the newest wheel wins."""

from functools import cache
from importlib import import_module
from pathlib import Path

from .errors import FitError

OLDEST_SCIPY = (1, 11)  # as in pyproject.toml
# All that the library imports: a scipy for another numpy fails only in its compiled parts.
SCIPY_MODULES = ("sparse.csgraph", "sparse.linalg", "spatial.transform", "ndimage", "interpolate")


def _fault() -> str | None:
    try:
        version = import_module("scipy").__version__
        if tuple(map(int, version.split(".")[:2])) < OLDEST_SCIPY:
            return f"version {version} is too old"
        for name in SCIPY_MODULES:
            import_module(f"scipy.{name}")
    except Exception as error:  # a mismatch of binaries shows as almost any error
        return (str(error).strip() or type(error).__name__).splitlines()[0].split(". ")[0][:100]
    return None


def _other_extensions() -> list[str]:
    """The names of those that bring a scipy, beside this one."""
    own = Path(__file__).parents[1]
    manifests = own.parents[1].glob("*/*/blender_manifest.toml") if "bl_ext" in __name__ else ()
    others = (manifest.parent for manifest in manifests if manifest.parent != own)
    return sorted(folder.name for folder in others if any(folder.rglob("scipy-*.whl")))


@cache
def require_scipy() -> None:
    """Call this before importing a part of the library that computes."""
    if (fault := _fault()) is None:
        return
    others = _other_extensions()
    rival = f"the extension {' and '.join(others)}" if others else "any add-on with its own scipy"
    raise FitError(
        f"LSPIA cannot load scipy ({fault.rstrip('.')}); uninstall {rival}, reinstall LSPIA and "
        "restart Blender."
    )
