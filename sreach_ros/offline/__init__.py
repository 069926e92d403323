"""Algorithm 1: the reach sets and their vertex controllers."""
