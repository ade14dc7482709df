"""What the user wrote: reading, checking, and turning parameters into a structure."""
