"""Finding the account that fits the data: forward, backward and joint."""
