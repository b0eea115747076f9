"""Bytes to tidy frames, and back. Knows labels, not demography."""
