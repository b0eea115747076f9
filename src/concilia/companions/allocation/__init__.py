"""Seats and revenue."""
