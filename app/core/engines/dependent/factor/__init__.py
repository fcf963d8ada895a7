"""Any number of risks under an exchangeable copula, mixed over its common factor."""
