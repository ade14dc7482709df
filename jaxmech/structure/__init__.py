"""The frozen structure: its topology, its equations, and the recovery of member diagrams."""
