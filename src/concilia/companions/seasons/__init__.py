"""The population within the year."""
