"""Sparse factorisation and polynomials. Nothing here knows any mechanics."""
