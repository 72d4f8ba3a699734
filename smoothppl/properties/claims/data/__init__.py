"""The numbers that a program gets from a file are those that were written into it."""

MODULES = ("dialects",)
