"""Models: statements with `~`, and the ELBO that they stand for."""
