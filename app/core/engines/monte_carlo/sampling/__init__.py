"""Draws the scenarios of each portfolio model."""
