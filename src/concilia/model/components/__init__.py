"""CONAPO's component method."""
