"""A program unfolded to a first-order graph, and analyses over it."""
