"""Elements, written for arrays whose last axis runs over the elements."""
