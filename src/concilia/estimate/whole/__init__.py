"""An estimate in whole persons, which still balances and meets its exact totals."""
