"""The graph analysis: each fact that it derives for a node, and the verdicts that rest on them."""

MODULES = ("node_ranges", "node_growth", "node_liveness", "no_contradiction", "labelled_terms")
