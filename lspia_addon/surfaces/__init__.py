"""Surfaces: the choice of layout, and a package for each layout."""
