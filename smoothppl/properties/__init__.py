"""Property tests of the theory: generators, claims and seeded faults."""
