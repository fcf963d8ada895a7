"""Sums of risks that a copula joins."""

from app.core.dependence.engines import dependent_distribution

__all__ = ["dependent_distribution"]
