"""Numerical methods, for surplus equations that have no closed form."""
