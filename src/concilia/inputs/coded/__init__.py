"""Tidy tables in the account's codes, and their sums."""
