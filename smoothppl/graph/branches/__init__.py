"""The conditionals of a graph: which of them jump, where they change, and how to smooth some."""
