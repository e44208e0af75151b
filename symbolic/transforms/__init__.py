"""The Laplace transform both ways, partial fractions, delays and renewal equations."""
