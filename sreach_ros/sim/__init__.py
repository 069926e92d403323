"""The noisy plant and Monte Carlo checks. Nothing here uses the solver's matrices."""
