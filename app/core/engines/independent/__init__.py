"""Totals of independent random sums, as a model for the FFT engine."""
