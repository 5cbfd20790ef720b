"""One skin through points that lie in sections, rings, scan lines or a table."""
