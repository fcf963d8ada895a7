"""Lundberg: a pricing service for insurance risk."""

__version__ = "1.0.0"
