"""Multistate life tables."""
