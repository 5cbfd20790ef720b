"""Machined parts: a mesh as planes, cylinders, cones, spheres, tori and trimmed splines."""
