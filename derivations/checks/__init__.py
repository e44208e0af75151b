"""Checks that each end in a verdict."""
