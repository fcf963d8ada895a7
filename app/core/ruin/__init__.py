"""Ruin probabilities of risk processes. `engines.ruin_function` chooses the method."""
