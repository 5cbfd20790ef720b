"""One patch, for a disc or a tube."""
