"""Ordinary life tables, from tables of rates or deaths."""
