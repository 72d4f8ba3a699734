"""Plausible mistakes in the core, each of which some claim must catch."""
