"""Clouds that are seen from one side, as heights over a flat patch."""
