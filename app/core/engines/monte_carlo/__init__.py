"""Monte Carlo simulation of portfolios, claim by claim. numba is loaded at the first draw."""
