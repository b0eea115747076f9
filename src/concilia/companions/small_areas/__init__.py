"""Sharing projected totals among small areas."""
