"""Objects in, objects out: the only part of the library that imports bpy."""
