"""Distributions of claims."""
