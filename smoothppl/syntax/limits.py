"""How large a program may be."""

SOURCE_CHARACTERS = 2_000_000
NESTING = 50_000  # tokens of unfinished constructs: 1 for a `(` or a `let`, 5 for an `else if`
TERM_NODES = 2_000_000
TYPE_NODES = 200_000
DRAWS = 50_000
EVALUATION_STEPS = 3_000_000
