"""The language that users write, and its expansion to the core terms."""
