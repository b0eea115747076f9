"""Self-contained demography on NumPy arrays."""
