"""The account and the yearly step, on NumPy arrays."""
