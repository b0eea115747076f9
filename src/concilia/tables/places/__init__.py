"""From columns of names and codes to places, and from places to those that are sums of others."""
