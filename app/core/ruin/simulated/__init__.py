"""Simulated surplus paths of any process."""
