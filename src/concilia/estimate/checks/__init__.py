"""Contradictions, warnings, and the last check of an account."""
