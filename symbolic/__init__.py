"""Exact algebra: exponential polynomials, rational functions and named constants."""
