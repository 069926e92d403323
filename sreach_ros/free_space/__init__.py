"""Maps, polygons and scans, and the half-planes that they give."""
