"""Values of expressions, in floats and in balls, to the digits asked for."""
