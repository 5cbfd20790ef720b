"""The sizes beyond which a fit is refused at once, before it allocates anything."""

MAX_POINTS = 100_000_000  # 2.4 GB of coordinates, ten times the largest benchmark
MAX_CONTROL_POINTS = 1_000_000  # a cubic patch of this size has a 0.6 GB normal matrix
MAX_DEGREE = 5  # Blender's highest NURBS order is 6
MAX_LATTICE_POINTS = 64  # an axis; Blender's limit
MAX_QUADS = 50_000  # 25 times the usual cage
