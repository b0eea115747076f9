"""From tables to the rates believed beforehand."""
