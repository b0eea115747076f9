"""Demographic reconciliation."""
