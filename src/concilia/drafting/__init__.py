"""Drafting a problem file from the tables in a folder."""
