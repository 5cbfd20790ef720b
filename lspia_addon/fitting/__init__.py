"""The pipelines that turn data into splines, and their report."""
