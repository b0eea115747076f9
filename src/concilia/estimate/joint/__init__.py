"""The joint method: all censuses and registers at once, from the whole country down to its regions."""
