"""LaTeX, text and tables."""
