"""Sums, products and limits, as balls."""
