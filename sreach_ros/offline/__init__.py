"""Algorithm 1: the reach sets and their vertex controllers.

`algorithm` builds a set from the points that `vertices` asks for. Each is certified in `region`,
or in `exact` if that takes sampling.
"""
