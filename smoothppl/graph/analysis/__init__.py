"""Guarantees from the unfolded graph, for programs that the paper's type systems reject.

docs/guarantees.md has the argument. Every pass is sound: "no" means "not shown". Facts hold for
every θ of a compact Θ within the declarations, for the exact program and for all its smoothings.
"""
