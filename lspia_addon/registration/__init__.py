"""Fit to Scan: the user's own curve, surface or cage, deformed onto a scan."""
