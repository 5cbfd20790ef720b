"""A part's vertices and edges, from the borders of its regions and the surfaces beside them."""
