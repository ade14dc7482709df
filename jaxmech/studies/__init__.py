"""Studies: transformations of a model and an analysis, with no mechanics of their own."""
