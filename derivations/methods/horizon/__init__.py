"""Ruin before a given time, and the law of the time of ruin."""
