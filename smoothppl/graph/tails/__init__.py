"""How heavy a program's tails are at one θ, which decides whether it has a mean."""
