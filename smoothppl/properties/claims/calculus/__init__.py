"""The claims that hold the core's numbers against mpmath: values, gradients and ranges."""

MODULES = ("values", "gradients", "transforms")
