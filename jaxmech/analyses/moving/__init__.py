"""Loads that may stand anywhere: influence lines, trains and patterns."""
