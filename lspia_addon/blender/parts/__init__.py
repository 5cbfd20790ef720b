"""A machined part in the scene: its mesh, its exact faces, its mends, and its alignment."""
