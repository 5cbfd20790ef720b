import pytest


@pytest.fixture(autouse=True)
def _in_an_empty_scene(empty_scene):
    """Every test here has the add-on, and starts from nothing."""
