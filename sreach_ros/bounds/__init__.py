"""The probability that a plan keeps the state in the tube."""
