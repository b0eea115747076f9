"""Intervals: draws of every place's error, and what they give for each published quantity."""
