"""Linear integro-differential equations, and their exact solvers."""
