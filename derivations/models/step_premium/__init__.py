"""The classical and multi-layer models, whose premium is a step function of the surplus."""
