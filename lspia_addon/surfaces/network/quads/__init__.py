"""A quad layout that follows the shape. `remesh.py` runs the stages, in the order of its list."""
