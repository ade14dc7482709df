"""Analyses: pure functions from a structure to a result."""
