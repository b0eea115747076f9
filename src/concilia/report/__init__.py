"""Plots and the HTML page, from tidy frames."""
