"""Each figure is described once, as a `Chart`: `svg` draws it for the page, `plotting` with matplotlib."""
