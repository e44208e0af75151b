"""`derive`: from an equation and its conditions to a `Formula`, with steps that are checked."""
