"""Bases and spline values: evaluate, differentiate, refine."""
