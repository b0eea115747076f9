"""Paths between two counts."""
