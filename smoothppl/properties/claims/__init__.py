"""The claims, in one folder for each group."""
