"""The claims that `score` and `lyy18` estimate the gradient of the exact mean without bias."""

MODULES = ("exact_gradients",)
