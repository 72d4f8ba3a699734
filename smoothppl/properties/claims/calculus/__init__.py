"""The claims that hold our numbers against mpmath and closed forms: values, gradients and means."""

MODULES = ("values", "gradients", "transforms", "extremes", "error_bars", "hard_means")
