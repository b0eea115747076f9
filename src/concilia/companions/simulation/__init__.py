"""Random futures of an account."""
