"""Monte Carlo simulation of portfolios, claim by claim. numba is loaded at the first draw."""

from app.core.simulation.contributions import Contributions
from app.core.simulation.fallback import simulated_distribution

__all__ = ["Contributions", "simulated_distribution"]
