"""The version, which stands in the manifest alone."""

import tomllib
from importlib import metadata
from pathlib import Path


def version() -> str:
    """From the extension's manifest, or from what pip made of it."""
    path = Path(__file__).parents[1] / "blender_manifest.toml"
    manifest = tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
    return str(manifest["version"]) if manifest.get("id") == "lspia" else metadata.version("lspia")
