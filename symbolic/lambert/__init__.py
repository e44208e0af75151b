"""Equations that Lambert's W solves."""
