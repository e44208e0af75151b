"""Ledgers of statements, and their export."""
