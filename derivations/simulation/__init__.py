"""The processes themselves, run at random. No derived formula is used."""
