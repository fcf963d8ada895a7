"""Any total that has a transform, on lattices that are refined to a tolerance."""
