"""Claims about models: the ELBO that one stands for, and the posterior that `fit` finds."""

MODULES = ("elbos", "conjugacy")
