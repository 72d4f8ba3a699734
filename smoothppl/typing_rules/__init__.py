"""Types, the four systems, inference and derivations (paper, sections 2.2, 4 and 5.1)."""
