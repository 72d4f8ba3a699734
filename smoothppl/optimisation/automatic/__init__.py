"""`optimise` with no settings. `search` is the entry, and says how the parts fit together."""
