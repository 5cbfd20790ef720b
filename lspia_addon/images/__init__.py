"""Images with holes."""
