"""What can be asked of a model, each written once for all models."""
