"""Logs, and a model from them."""
