"""The surplus equation for any law of claims, as a Volterra equation in the tail."""
