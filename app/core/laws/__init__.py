"""Probability laws: of claim sizes, of claim counts, and copulas."""
