"""Back-projection."""
