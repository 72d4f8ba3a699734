"""How a derivation is found, and how a failure to find one is explained."""
