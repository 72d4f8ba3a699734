"""Claims about the surface language: its sugar, its prelude and what it refuses."""

MODULES = ("desugaring", "prelude_values", "refusals", "promises")
