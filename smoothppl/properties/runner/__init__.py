"""Running claims: the drivers, the workers and the results."""
