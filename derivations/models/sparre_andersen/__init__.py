"""Claims that arrive as a renewal process."""
