"""Stable forms: the rewrites that let both engines keep their digits in floats."""
