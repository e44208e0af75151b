"""The surplus equation for any premium and claims with a rational transform."""
