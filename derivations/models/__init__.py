"""Risk models, each of which derives its own formulas."""
