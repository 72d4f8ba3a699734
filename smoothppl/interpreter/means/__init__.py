"""`expect`: a program's mean and its gradient, each with an error that can be believed."""
