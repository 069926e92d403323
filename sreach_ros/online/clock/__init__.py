"""Time: what acted when, and what a plan asks for now."""
