"""Sums of risks that a copula joins. `select` picks the method."""
