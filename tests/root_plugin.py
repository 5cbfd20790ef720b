"""Keeps pytest from importing the root `__init__.py`, which only Blender can load."""

import pytest


def pytest_collect_directory(path, parent):
    if path == parent.config.rootpath:
        return pytest.Dir.from_parent(parent, path=path)
    return None
