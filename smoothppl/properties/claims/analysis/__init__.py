"""The soundness of the graph analysis, on terms that the paper's type systems reject."""

MODULES = ("no_contradiction",)
