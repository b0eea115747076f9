"""All censuses and registers at once."""
