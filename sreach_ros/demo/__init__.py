"""The demos: a rig of real nodes, and the flights that run on it."""
