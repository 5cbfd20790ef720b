"""Fits at the parameters that an earlier fit found: of moved points, and of values at them."""
