"""Linear integro-differential equations, solved by piecewise polynomials."""
