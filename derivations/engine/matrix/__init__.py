"""The engine's matrix method, for a surplus that moves between states as it jumps."""
