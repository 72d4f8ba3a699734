"""Machine code from the graph."""
