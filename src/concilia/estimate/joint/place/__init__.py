"""One place: its linear model, its prior, and the fit to its own figures."""
