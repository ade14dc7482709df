"""Regular structures from a few numbers, and meshes from files, written out as a user would write them."""
