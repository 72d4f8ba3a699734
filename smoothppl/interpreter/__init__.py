"""Load, check, evaluate, gradient, expect: the functions that users call."""
