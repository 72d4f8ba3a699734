"""The claims about `optimise` with no settings, and about the gradient of the exact mean."""

MODULES = ("optima",)
