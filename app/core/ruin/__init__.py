"""Ruin probabilities of risk processes. `select` picks the method."""
