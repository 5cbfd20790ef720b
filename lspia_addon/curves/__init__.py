"""Curves: the order of points, the paths that they make, cross-sections, and the fit."""
