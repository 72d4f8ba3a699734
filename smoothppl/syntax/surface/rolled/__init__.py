"""Long sums that stay loops over rows of data."""
