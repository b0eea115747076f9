"""The places under one parent: what they learn from each other, and their tie to it."""
