"""Moving the whole account by a few quantities: a script's terms, and figures for single places."""
