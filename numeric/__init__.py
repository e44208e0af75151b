"""Evaluation with error control: floats, digits, quadrature and Laplace inversion."""
