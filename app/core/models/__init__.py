"""Immutable descriptions of what is insured."""
