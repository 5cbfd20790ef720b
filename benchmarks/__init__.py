"""Measurements for the docs: `python -m benchmarks speed|quality|adaptive|paper|parts`."""
