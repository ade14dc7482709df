"""Stress–strain laws, and the laws of devices."""
