"""The moments of a sum under a copula, by conditioning."""
