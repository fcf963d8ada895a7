"""Sparre Andersen's process, with any law of waiting times."""
