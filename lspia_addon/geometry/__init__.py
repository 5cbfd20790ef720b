"""What several kinds of fit need: meshes, clouds, cages and closest points."""
