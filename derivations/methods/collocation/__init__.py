"""Claims with a rational transform under any premium rate, at any precision."""
