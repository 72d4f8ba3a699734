"""The two fast engines, and the rewritten graph that they run, held to the plain evaluation."""

MODULES = ("rewriting", "hard_points", "kernels", "draw_laws", "updates")
