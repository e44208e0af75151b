"""Ruin theory: formulas, their checks, the laws, the models and the ledgers."""
