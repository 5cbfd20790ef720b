"""Cleaning meshes, topology, closest points and deviation."""
