"""The claims that are decided exactly on each term: typing, evaluation and translation."""
