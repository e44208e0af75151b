"""Exponential polynomials and their transforms, the rational functions."""
