"""How candidate plans are found: in a convex tube, among obstacles, and on wheels."""
