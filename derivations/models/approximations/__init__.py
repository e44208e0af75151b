"""The classical bounds and approximations of the ruin probability."""
