"""Which triangles make each face of a part."""
