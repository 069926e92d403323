"""The convex programs that the offline and online halves share."""
