"""Well-typed terms, built backwards from a goal type together with their derivations."""
