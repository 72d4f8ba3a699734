"""The claims that are decided exactly on each term: typing, evaluation and translation."""

MODULES = ("typing_lemmas", "agreement", "reduction", "translations", "completeness", "forgeries")
