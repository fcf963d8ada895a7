"""Premium principles, and the approximations of a loss that they may be asked to use."""
