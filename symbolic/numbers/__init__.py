"""Exact numbers: balls, named constants, signs and roots."""
