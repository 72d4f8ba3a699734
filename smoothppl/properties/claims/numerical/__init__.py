"""The claims about means and limits, which are tested numerically and have three outcomes."""

MODULES = (
    "unbiasedness",
    "convergence",
    "smoothness",
    "desiderata",
    "sgd_convergence",
    "guard_safety",
    "repairs",
)
