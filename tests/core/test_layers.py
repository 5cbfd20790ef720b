"""The imports point one way, as docs/code.md says."""

import ast
from pathlib import Path

import pytest

LIBRARY = Path(__file__).parents[2] / "lspia_addon"
LAYERS = ["solver", "splines", "geometry", "parameterize", "fitting", "formats", "blender", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_those_below_it(layer):
    for path in (LIBRARY / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert node.module.split(".")[0] not in LAYERS[LAYERS.index(layer) :], path
            elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                name = getattr(node, "module", node.names[0].name).split(".")[0]
                assert name not in ("lspia_addon", "threading"), path
                assert name not in ("bpy", "mathutils") or layer == "blender", path
