"""Methods on a grid of states. They give pictures and comparisons, and never a verdict."""
