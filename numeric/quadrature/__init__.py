"""Numerical integration, in balls and in floats."""
