"""One year's convex problem."""
