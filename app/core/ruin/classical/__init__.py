"""The compound Poisson process."""
