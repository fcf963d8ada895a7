"""From an uploaded table to fitted objects that the pricing routes accept."""

from app.services.fits.copula import fit_copulas
from app.services.fits.experience import rate_experience
from app.services.fits.frequency import fit_frequencies
from app.services.fits.severity import fit_severities

__all__ = ["fit_copulas", "fit_frequencies", "fit_severities", "rate_experience"]
