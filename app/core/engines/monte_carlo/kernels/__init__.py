"""Compiled loops. Their modules load numba, so callers import them when they first need them."""
