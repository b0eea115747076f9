"""What a result shows: its findings, its figures and its page, all from its tidy tables."""
