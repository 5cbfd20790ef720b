"""Solids: the map to a cube, the fit, untangling, and the lattice."""
