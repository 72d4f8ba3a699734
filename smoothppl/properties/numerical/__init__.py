"""The claims about means and limits, which are tested numerically and have three outcomes."""
