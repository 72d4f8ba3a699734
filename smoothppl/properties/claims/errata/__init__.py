"""Statements that are false as the paper prints them, each a claim that its witness must refute."""

MODULES = ("limit_theorems", "positivity", "misprints")
