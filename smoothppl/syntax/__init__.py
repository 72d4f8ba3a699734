"""Terms, programs and their text (paper, section 2.1)."""
