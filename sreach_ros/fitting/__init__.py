"""A model from recorded data."""
