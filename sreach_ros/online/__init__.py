"""The verdict on a state, and the decisions that follow from it."""
