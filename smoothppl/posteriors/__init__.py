"""From a model to its posterior: guides, summaries and diagnostics."""
