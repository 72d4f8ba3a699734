"""Second opinions: the paper's rules written again, naively, sharing no table with the core."""
