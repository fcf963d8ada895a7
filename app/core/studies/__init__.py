"""How a premium answers to a change in its model."""
