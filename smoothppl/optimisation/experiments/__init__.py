"""`compare`, and the measurements behind the paper's table."""
