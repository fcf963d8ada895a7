"""Immutable descriptions of what is insured. `engines` turns one into a distribution."""

from app.core.portfolios.models import (
    Collective,
    CoupleGroup,
    Couples,
    Individual,
    Line,
    Lines,
    Portfolio,
    RiskGroup,
)

__all__ = [
    "Collective",
    "CoupleGroup",
    "Couples",
    "Individual",
    "Line",
    "Lines",
    "Portfolio",
    "RiskGroup",
]
