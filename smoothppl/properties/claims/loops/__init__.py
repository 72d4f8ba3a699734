"""A program with rolled sums, held to its definition, in which every sum is written out."""

MODULES = ("rolling",)
