"""The methods beside reconciliation, each from its tables to its output."""
