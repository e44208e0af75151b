"""`Formula`, with its steps, its calculus and its checks."""
