"""Forecasts of rates."""
