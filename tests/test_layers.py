"""The imports point one way, as docs/code.md says."""

import ast
from pathlib import Path

import pytest

LIBRARY = Path(__file__).parents[1] / "lspia_addon"
LAYERS = [
    "settings",
    "solver",
    "splines",
    "geometry",
    "fitting",
    "curves",
    "surfaces",
    "parts",
    "solids",
    "images",
    "follow",
    "registration",
    "dispatch",
    "formats",
    "blender",
    "cli",
]
# A Fit's own methods lead to these packages, and load them when they are called.
UPWARD = {(LIBRARY / "fitting" / "result.py", name) for name in ("follow", "parts")}


def test_every_package_has_its_place():
    assert {path.parent.name for path in LIBRARY.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_before_it(layer):
    for path in (LIBRARY / layer).rglob("*.py"):
        depth = len(path.relative_to(LIBRARY).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                name = (node.module or node.names[0].name).split(".")[0]
                assert name not in LAYERS[LAYERS.index(layer) :] or (path, name) in UPWARD, path
            elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                name = getattr(node, "module", node.names[0].name).split(".")[0]
                assert name not in ("lspia_addon", "threading"), path
                assert name not in ("bpy", "mathutils") or layer == "blender", path
