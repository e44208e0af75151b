"""An uncertain arrival rate, and three ways to set the premium for it."""
