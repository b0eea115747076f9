"""A problem's keys, and what can be wrong with them."""
