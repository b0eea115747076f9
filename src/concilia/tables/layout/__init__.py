"""From cells to their roles."""
