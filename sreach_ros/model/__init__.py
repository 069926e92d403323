"""What the user states: dynamics, noise, sets and the tube, and the problem file."""
